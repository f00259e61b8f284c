package lease

import (
	"container/list"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxHangUps is how often in a row the host may hang up on a client's own name before the
// client is lent another, however many names are resting.
const maxHangUps = 10

// A request is one try of a session for a name.
type request struct {
	pool     policy.Pool
	client   string   // empty if the rule does not remember it
	takeover bool     // the client has one session at a time
	tried    []string // never offered again
	avoided  []string // the client's own, but offered last
}

// choose returns the best name for r, or nil. The caller must move it. The order is that
// of [Store].
func (h *hostNames) choose(r request) *entry {
	isTried := func(t *ticket) bool { return slices.Contains(r.tried, t.entry.name) }
	if o := h.owners[r.client]; o != nil {
		o.rankFor(r.pool)
		t := o.names.first(func(t *ticket) bool { return isTried(t) || slices.Contains(r.avoided, t.entry.name) })
		if t != nil && t.rank < rankInUse {
			return t.entry
		}
	}
	c := h.cursor(r.pool)
	if e := h.fresh(c, r.pool, r.tried); e != nil || r.pool.Optional() {
		return e
	}
	if t := c.remembered.first(isTried); t != nil { // by now c has passed them all
		return t.entry
	}
	// Trying a resting name beats a certain refusal.
	return firstInPool(&h.resting, r.pool, r.tried)
}

// ownerFor returns who owns e once r's session has it. If that is not r's client, the
// name is on loan.
func (h *hostNames) ownerFor(r request, e *entry) string {
	best := h.bestOwn(r.client, r.pool)
	var keeps bool
	switch {
	case best == nil && e.owner == "":
		keeps = true
	case best == nil: // a fresh name may be missing only because of a fault
		keeps = len(r.tried) == 0 && firstInPool(&h.resting, r.pool, nil) == nil && firstInPool(&h.lent, r.pool, nil) == nil
	case e.owner == "" && best.entry.state == InUse && !best.entry.onLoan() && !r.takeover:
		// This is the client's second session. A lower name would be its first from now on.
		i, _ := r.pool.Index(e.name)
		keeps = rankInUse+int64(i) > best.rank
	}
	if keeps {
		return r.client
	}
	return e.owner
}

// bestOwn returns the client's lowest idle name in the pool, or else its lowest in use, or nil.
func (h *hostNames) bestOwn(client string, pool policy.Pool) *ticket {
	o := h.owners[client]
	if o == nil {
		return nil
	}
	o.rankFor(pool)
	if o.names[0].rank == rankOutside {
		return nil
	}
	return o.names[0]
}

// avoid is toAvoid for a session that goes by it, so the names' counts start again.
func (h *hostNames) avoid(client string) []string {
	names := h.toAvoid(client)
	for _, name := range names {
		h.taken[name].hangUps = 0
	}
	return names
}

// toAvoid returns the client's resting names that it should do without for one connection.
//
// A host that hangs up without a word may have the device busy, or may be starting no
// device at all. The more names are resting, the likelier is the latter, and so the more
// often the client is given its own name before it is lent another.
func (h *hostNames) toAvoid(client string) (names []string) {
	o := h.owners[client]
	if o == nil || h.resting.Len() == 0 {
		return nil
	}
	for _, t := range o.names {
		e := t.entry
		resting := max(e.restedWith, h.resting.Len())
		if e.state == Resting && e.hangUps >= min(resting+1, maxHangUps) {
			names = append(names, e.name)
		}
	}
	return names
}

// firstInPool returns the first entry of a list that is in the pool and not in except, or nil.
func firstInPool(entries *list.List, pool policy.Pool, except []string) *entry {
	for item := entries.Front(); item != nil; item = item.Next() {
		e := item.Value.(*entry)
		if _, ok := pool.Index(e.name); ok && !slices.Contains(except, e.name) {
			return e
		}
	}
	return nil
}
