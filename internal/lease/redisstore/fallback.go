package redisstore

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// takeAlone sets c.held to the name that the fallback table picks, if it has one.
func (c *claim) takeAlone(rule *policy.Rule, pool policy.Pool, facts policy.Facts) {
	name, ok := c.fallback.Take(rule, pool, facts)
	if !ok {
		return
	}
	h := c.fallback.Holding()
	h.Index, _ = pool.Index(name)
	h.Provisional = h.Owner != h.Former
	c.announce(h)
}

// announce tells the server of a name that the session has without its leave.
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
	r.tell(*c.held, newsHeld)
}

// recall tells the server whose these names are. It ignores any that it knows, or that an
// administrator has released.
func (r *Store) recall(leases []lease.Lease) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var provisional []holding // last, so that the server knows by then which clients have a name
	for _, l := range slices.SortedStableFunc(slices.Values(leases), func(a, b lease.Lease) int { return a.Since.Compare(b.Since) }) {
		r.tickets++
		h := holding{ID: newNameID(l.Name, l.Host), Ticket: r.tickets, Client: l.Owner, Owner: l.Owner}
		if r.provisional[h.ID] {
			h.Provisional = true
			provisional = append(provisional, h)
		} else {
			r.tell(h, newsRecalled)
		}
	}
	for _, h := range provisional {
		r.tell(h, newsRecalled)
	}
}

// reconcile gives the server the owners that it lacks, as after its restart from an old snapshot
// or an upgrade from another kind of store, and then copies its owners to the fallback table.
// The server must have heard of all that happened here before asOf.
func (r *Store) reconcile(ctx context.Context, asOf time.Time) error {
	listing, err := r.server.listBriefly(ctx)
	if err != nil && !errors.Is(err, errOverdue) { // a large store may only be too slow to read whole
		return err
	}
	if lost := r.missingFrom(listing); err == nil && len(lost) > 0 {
		r.recall(lost)
		if err := r.flush(ctx); err != nil {
			return err
		}
		listing, err = r.server.listBriefly(ctx)
	}
	r.fallback.Learn(listing, asOf)
	if err == nil { // the listing is whole, so a name that it lacks is nobody's
		fresh := r.missingFrom(listing)
		for i := range fresh {
			fresh[i].Owner = ""
		}
		r.fallback.Learn(fresh, asOf)
		r.settle(asOf)
	}
	return nil
}

// settle notes that the server has ruled on the provisional owners, except for the names that
// have changed since asOf.
func (r *Store) settle(asOf time.Time) {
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
