package admin

import (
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
	state := lease.State(r.FormValue("state"))
	if !slices.Contains([]lease.State{"", lease.InUse, lease.Remembered, lease.Resting}, state) {
		return refuse(http.StatusBadRequest, "state must be %q, %q or %q", lease.InUse, lease.Remembered, lease.Resting)
	}
	leases, err := s.leases(r)
	if err != nil {
		return err
	}
	var names []api.Name
	for _, l := range leases {
		if state == "" || l.State == state {
			names = append(names, api.Name{
				Host: l.Host, Name: l.Name, State: string(l.State), Session: l.Session, Owner: l.Owner, Since: l.Since,
				OnLoan: l.OnLoan, Borrower: l.Borrower,
			})
		}
	}
	list := api.Names{Total: len(leases)}
	list.Names, list.Matched = search(q, names, searchedInName)
	return reply(w, http.StatusOK, list)
}

func searchedInName(n api.Name) []string {
	texts := []string{n.Host, n.Name, n.Session, n.Owner}
	if n.OnLoan {
		texts = append(texts, "on loan", n.Borrower)
	}
	return texts
}

func (s *Server) releaseName(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), storeTime)
	defer cancel()
	host, name := r.PathValue("host"), strings.ToUpper(r.PathValue("name"))
	err := s.Leases.Release(ctx, host, name)
	if err == nil || errors.Is(err, lease.ErrUnwritten) {
		s.emit(&release{host, name, actorOf(r)})
	}
	if err != nil {
		status := http.StatusServiceUnavailable
		if errors.Is(err, lease.ErrInUse) {
			status = http.StatusConflict
		} else if errors.Is(err, lease.ErrUnknown) {
			status = http.StatusNotFound
		}
		return refuse(status, "release %q on host %q: %v", name, host, err)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
