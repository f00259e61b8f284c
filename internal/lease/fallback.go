package lease

import (
	"slices"
	"time"
)

// NewFallback returns a table for a shared store to use while its server is unreachable. That store keeps the
// table up to date through [Table.Learn] and [TableClaim.Hold].
//
// The table takes fresh names from the end of a pool. Other proxies may have given out names that it has not
// heard of, and those are mostly at the start.
func NewFallback(hooks Hooks) *Table { return &Table{hooks: hooks, fromEnd: true} }

// Learn copies the owners of names from a listing that was begun at asOf. If a name has changed in the table
// since then, it is left as it is.
func (t *Table) Learn(listing []Lease, asOf time.Time) {
	for _, l := range OldestFirst(listing) {
		h := t.host(l.Host)
		h.mu.Lock()
		h.learn(l, asOf)
		h.mu.Unlock()
	}
}

func (h *hostNames) learn(l Lease, asOf time.Time) {
	switch e := h.taken[l.Name]; {
	case e == nil:
		if l.Owner != "" {
			h.free(h.entry(l.Name), l.Owner, asOf)
		}
	case e.owner == l.Owner || e.since.After(asOf):
	case e.state == Remembered:
		h.free(e, l.Owner, asOf)
	case e.state == Resting:
		h.move(e, Resting, l.Owner, asOf)
	default:
		e.former = l.Owner
		h.move(e, InUse, l.Owner, e.since)
	}
}

// OldestFirst returns a copy of leases, sorted by [Lease.Since].
func OldestFirst(leases []Lease) []Lease {
	return slices.SortedStableFunc(slices.Values(leases), func(a, b Lease) int { return a.Since.Compare(b.Since) })
}

// Hold gives the session a name that the shared store has chosen. The session must hold no name. Hold reports
// false if another session of the table has that name.
func (c *TableClaim) Hold(h Holding) bool {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	e := c.names.entry(h.Name)
	if e.state == InUse {
		return false
	}
	c.address = h.Address
	c.hold(e, terms{h.Client(), h.Owner, h.Former}, h.Since)
	return true
}

// Decline gives up the session's name as [TableClaim.Take] does, but takes no other.
func (c *TableClaim) Decline() {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	c.decline(time.Now())
}

// Avoided returns the client's own names that the session is to be offered last.
func (c *TableClaim) Avoided(client string) []string {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	return c.avoid(client)
}
