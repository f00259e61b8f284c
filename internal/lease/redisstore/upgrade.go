package redisstore

import (
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// ticketGap is added to the ticket count in a [lease.Estate]. The store that is reopened from it keeps this
// proxy's id, so its tickets must be higher than any that the server has seen under that id.
const ticketGap = 1 << 24

// Estate implements [lease.Store]. It holds only what this proxy knows; the server keeps the rest.
func (r *Store) Estate() lease.Estate {
	estate := r.fallback.Estate()
	r.mu.Lock()
	defer r.mu.Unlock()
	estate.Proxy, estate.Tickets = r.server.proxy, r.tickets+ticketGap
	for id := range r.provisional {
		name, host := id.split()
		estate.Provisional = append(estate.Provisional, lease.Key{Host: host, Name: name})
	}
	return estate
}

// AfterFailedUpgrade returns the estate from which a process reopens its own store when the new process has
// failed. That process began with the same estate and may have used some of its tickets.
func AfterFailedUpgrade(estate lease.Estate) lease.Estate {
	estate.Tickets += ticketGap
	return estate
}

// Adopt implements [lease.Store].
func (r *Store) Adopt(from lease.Holding) lease.Claim {
	c := &claim{store: r, host: from.Host, session: from.Session, fallback: r.fallback.AdoptClaim(from)}
	if from.Name != "" {
		c.announce(from)
	}
	return c
}

// Holding implements [lease.Claim].
func (c *claim) Holding() lease.Holding {
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	to := c.fallback.Holding()
	if h := c.held; h != nil {
		to.Index, to.Ticket, to.Provisional = h.Index, h.Ticket, h.Provisional
	}
	return to
}
