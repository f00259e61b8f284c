package admin

import (
	"net/http"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

func (s *Server) listPools(w http.ResponseWriter, r *http.Request) error {
	leases, err := s.leases(r)
	if err != nil {
		return err
	}
	var pools []api.Pool
	for _, pool := range lease.SharedPools(s.state.Load().policy) {
		pools = append(pools, measure(pool, leases))
	}
	return reply(w, http.StatusOK, api.Pools{Pools: orEmpty(pools)})
}

func measure(pool lease.SharedPool, leases []lease.Lease) api.Pool {
	out := api.Pool{Rule: pool.Rule, Host: pool.Host, Pattern: pool.String(), Size: pool.Len()}
	for _, l := range leases {
		if _, member := pool.Index(l.Name); !member || l.Host != pool.Host {
			continue
		}
		switch l.State {
		case lease.InUse:
			out.InUse++
		case lease.Remembered:
			out.Remembered++
		case lease.Resting:
			out.Resting++
		}
	}
	return out
}
