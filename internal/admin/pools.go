package admin

import (
	"net/http"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

func (s *Server) listPools(w http.ResponseWriter, r *http.Request) error {
	leases, err := s.leases(r)
	if err != nil {
		return err
	}
	record := s.Alerts.Record(time.Now())
	var pools []api.Pool
	for _, pool := range lease.SharedPools(s.state.Load().policy) {
		pools = append(pools, measure(pool, leases, record.BusyOn(pool.Host)))
	}
	return reply(w, http.StatusOK, api.Pools{Pools: orEmpty(pools)})
}

// measure counts the names of a pool in each state. busy has the names that the host has said are in use, and
// measure modifies it.
func measure(pool lease.SharedPool, leases []lease.Lease, busy []string) api.Pool {
	out := api.Pool{Rule: pool.Rule, Host: pool.Host, Pattern: pool.String(), Size: pool.Len()}
	out.Busy = orEmpty(slices.DeleteFunc(busy, func(name string) bool {
		_, member := pool.Index(name)
		return !member
	}))
	for _, l := range leases {
		if _, member := pool.Index(l.Name); !member || l.Host != pool.Host {
			continue
		}
		switch l.State {
		case lease.InUse:
			out.InUse++
			out.Busy = slices.DeleteFunc(out.Busy, func(name string) bool { return name == l.Name })
		case lease.Remembered:
			out.Remembered++
		case lease.Resting:
			out.Resting++
		}
	}
	return out
}
