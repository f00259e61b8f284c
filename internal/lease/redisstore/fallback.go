package redisstore

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// takeLocally sets c.held to the name that the fallback table picks, if any name is left.
func (c *claim) takeLocally(rule *policy.Rule, pool policy.Pool, facts policy.Facts) {
	name, ok := c.fallback.Take(rule, pool, facts)
	if !ok {
		return
	}
	h := c.fallback.Holding()
	h.Index, _ = pool.Index(name)
	h.Provisional = h.Owner != h.Former
	c.announce(h)
}

// announce records a name that the session did not get from the server, and queues a report of it.
func (c *claim) announce(h lease.Holding) {
	r := c.store
	r.mu.Lock()
	defer r.mu.Unlock()
	if h.Ticket == 0 {
		r.tickets++
		h.Ticket = r.tickets
	}
	id := newNameID(h.Name, h.Host)
	if h.Provisional {
		r.provisional[id] = true
	}
	c.held = &holding{
		ID: id, Index: h.Index, Ticket: h.Ticket, Session: h.Session, Address: h.Address,
		Client: h.Client(), Owner: h.Owner, Provisional: r.provisional[id],
	}
	r.held[id] = c.held
	r.queueReport(*c.held, newsHeld)
}

// restoreOwners tells the server who owns these names. The server ignores any name that it knows already, or
// that an administrator has released.
func (r *Store) restoreOwners(leases []lease.Lease) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var provisional []holding // reported last, so that the server knows by then which clients have a name
	for _, l := range lease.OldestFirst(leases) {
		r.tickets++
		h := holding{ID: newNameID(l.Name, l.Host), Ticket: r.tickets, Client: l.Owner, Owner: l.Owner}
		if r.provisional[h.ID] {
			h.Provisional = true
			provisional = append(provisional, h)
		} else {
			r.queueReport(h, newsRecalled)
		}
	}
	for _, h := range provisional {
		r.queueReport(h, newsRecalled)
	}
}

// reconcile gives the server the owners that it lacks, and then copies the server's owners to the fallback
// table. The server may lack owners after it has restarted from an old snapshot, or after an upgrade from
// another kind of store. Every report from before asOf must have been sent.
func (r *Store) reconcile(ctx context.Context, asOf time.Time) error {
	listing, err := r.server.listBriefly(ctx)
	if err != nil && !errors.Is(err, errOverdue) { // a time-out may only mean that the store is too large to read in time
		return err
	}
	if lost := r.missingFrom(listing); err == nil && len(lost) > 0 {
		r.restoreOwners(lost)
		if err := r.flush(ctx); err != nil {
			return err
		}
		listing, err = r.server.listBriefly(ctx)
	}
	r.fallback.Learn(listing, asOf)
	if err == nil { // the listing is complete, so a name that it lacks has no owner
		fresh := r.missingFrom(listing)
		for i := range fresh {
			fresh[i].Owner = ""
		}
		r.fallback.Learn(fresh, asOf)
		r.clearProvisional(asOf)
	}
	return nil
}

// clearProvisional notes that the server has confirmed or rejected the provisional owners. A name that has
// changed since asOf stays provisional.
func (r *Store) clearProvisional(asOf time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.provisional
	r.provisional = map[nameID]bool{}
	for _, l := range r.known() {
		if id := newNameID(l.Name, l.Host); before[id] && l.Since.After(asOf) {
			r.provisional[id] = true
		}
	}
}

func (r *Store) known() []lease.Lease {
	leases, _ := r.fallback.List(context.Background()) // a table's listing never fails
	return leases
}

// missingFrom returns the names that have an owner in the fallback table, but are not in a
// listing of the server.
func (r *Store) missingFrom(listing []lease.Lease) []lease.Lease {
	return slices.DeleteFunc(r.known(), func(l lease.Lease) bool {
		_, listed := slices.BinarySearchFunc(listing, l, byName)
		return listed || l.Owner == ""
	})
}
