package proxy

import (
	"context"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// beginTrial starts the forecast of trial mode from the device names as they are really leased.
func (s *Server) beginTrial() {
	var names []lease.Lease
	if s.leases != nil {
		const listingTime = 5 * time.Second
		ctx, cancel := context.WithTimeout(s.stopping, listingTime)
		defer cancel()
		var err error
		if names, err = s.leases.List(ctx); err != nil {
			s.emit(&lease.Warning{Store: "trial", Text: "the remembered names could not be read, so the trial takes all names for fresh: " + err.Error()})
		}
	}
	s.shared.Forecast.Restart(names, func(id string) bool {
		sess := s.session(id)
		return sess != nil && sess.phase() < ending
	})
}
