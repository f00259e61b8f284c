package admin

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// storeTime bounds the wait for a store that is on another machine.
const storeTime = 5 * time.Second

func (s *Server) leases(r *http.Request) ([]lease.Lease, error) {
	ctx, cancel := context.WithTimeout(r.Context(), storeTime)
	defer cancel()
	leases, err := s.Leases.List(ctx)
	if err != nil {
		return nil, refuse(http.StatusServiceUnavailable, "list the device names: %v", err)
	}
	return leases, nil
}

func (s *Server) listNames(w http.ResponseWriter, r *http.Request) error {
	q, err := parseQuery(r, maxLimit)
	if err != nil {
		return err
	}
	state, err := parseState(r)
	if err != nil {
		return err
	}
	after, err := parseNamePlace(r.FormValue("after"))
	if err != nil {
		return err
	}
	leases, err := s.leases(r)
	if err != nil {
		return err
	}
	names := slices.DeleteFunc(s.names(leases), func(n api.Name) bool { return state != "" && n.State != string(state) })
	list := pageOfNames(q, names, after)
	list.Total = len(leases)
	return reply(w, http.StatusOK, list)
}

func parseState(r *http.Request) (lease.State, error) {
	state := lease.State(r.FormValue("state"))
	if !slices.Contains([]lease.State{"", lease.InUse, lease.Remembered, lease.Resting}, state) {
		return "", refuse(http.StatusBadRequest, "state must be %q, %q or %q", lease.InUse, lease.Remembered, lease.Resting)
	}
	return state, nil
}

// names converts leases for the API. For a session of this proxy, it takes the client's address from the
// session and not from the store, because a held session may have been resumed from another address.
func (s *Server) names(leases []lease.Lease) []api.Name {
	addresses := map[string]string{}
	for _, status := range s.Proxy.Sessions() {
		addresses[status.ID] = withoutPort(status.Client)
	}
	names := make([]api.Name, len(leases))
	for i, l := range leases {
		names[i] = api.Name{
			Host: l.Host, Name: l.Name, State: string(l.State), Session: l.Session, Owner: l.Owner, Since: l.Since,
			OnLoan: l.OnLoan, Borrower: l.Borrower, Address: cmp.Or(addresses[l.Session], l.Address), Elsewhere: l.Elsewhere,
		}
	}
	return names
}

func (s *Server) releaseName(w http.ResponseWriter, r *http.Request) error {
	state, err := parseState(r)
	if err != nil {
		return err
	}
	only := lease.Condition{State: state}
	if r.URL.Query().Has("owner") {
		only.Owner = new(r.FormValue("owner"))
	}
	ctx, cancel := context.WithTimeout(r.Context(), storeTime)
	defer cancel()
	host, name := r.PathValue("host"), strings.ToUpper(r.PathValue("name"))
	err = s.Leases.Release(ctx, host, name, only)
	if err == nil || errors.Is(err, lease.ErrUnwritten) {
		s.emit(&release{host, name, actorOf(r)})
	}
	if err != nil {
		status := http.StatusServiceUnavailable
		if errors.Is(err, lease.ErrInUse) || errors.Is(err, lease.ErrChanged) {
			status = http.StatusConflict
		} else if errors.Is(err, lease.ErrUnknown) {
			status = http.StatusNotFound
		}
		return refuse(status, "release %q on host %q: %v", name, host, err)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
