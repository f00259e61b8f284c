package redisstore

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// ticketGap keeps a process's tickets above those of one that had the same estate and died.
const ticketGap = 1 << 24

// Estate implements [lease.Store]. The server has the rest.
func (r *Store) Estate() lease.Estate {
	r.mu.Lock()
	defer r.mu.Unlock()
	estate := lease.Estate{Proxy: r.server.proxy, Tickets: r.tickets + ticketGap}
	for _, h := range r.memory.remembered() {
		if name, host := h.ID.split(); r.held[h.ID] == nil {
			estate.Idle = append(estate.Idle, lease.Lease{Host: host, Name: name, State: lease.Remembered, Owner: h.Owner, Since: time.Now()})
		}
	}
	return estate
}

// inheritEstate also tells the server of the names that another kind of store remembered.
func (r *Store) inheritEstate(estate lease.Estate) {
	r.tickets = estate.Tickets
	for _, l := range estate.Idle {
		if l.State != lease.Remembered {
			continue
		}
		h := holding{ID: newNameID(l.Name, l.Host), Ticket: r.nextTicket(), Owner: l.Owner}
		if r.memory.note(h, newsReleased); estate.Proxy == "" {
			r.tell(h, newsRecalled)
		}
	}
}

// Adopt implements [lease.Store].
func (r *Store) Adopt(from lease.Holding) lease.Claim {
	c := &claim{store: r, host: from.Host, session: from.Session}
	for _, name := range from.Tried {
		c.tried = append(c.tried, newNameID(name, from.Host))
	}
	if from.Name == "" {
		return c
	}
	if from.Ticket == 0 {
		from.Ticket = r.nextTicket()
	}
	c.held = &holding{ID: newNameID(from.Name, from.Host), Index: from.Index, Ticket: from.Ticket, Session: from.Session, Owner: from.Owner}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.held[c.held.ID] = c.held
	r.tell(*c.held, newsHeld)
	return c
}

// Holding implements [lease.Claim].
func (c *claim) Holding() lease.Holding {
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	to := lease.Holding{Host: c.host, Session: c.session, Since: time.Now()}
	for _, id := range c.tried {
		name, _ := id.split()
		to.Tried = append(to.Tried, name)
	}
	if h := c.held; h != nil {
		to.Name, _ = h.ID.split()
		to.Owner, to.Index, to.Ticket = h.Owner, h.Index, h.Ticket
	}
	return to
}
