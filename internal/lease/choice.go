package lease

import (
	"container/list"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxHangUps is the most times in a row that the host may hang up on a client's own name. After that the
// client is lent another name, however many names are resting.
const maxHangUps = 10

// A request is one attempt by a session to get a name.
type request struct {
	pool     policy.Pool
	client   string   // the client as an owner of names; empty unless the rule is sticky
	takeover bool     // the rule allows the client only one session at a time
	tried    []string // the names that the session has had already, which are never offered again
	avoided  []string // names of the client's own that are offered last
}

// choose returns the best name for r, in the order that [Store] describes, or nil if there is none. The caller
// must give the entry its new state with [hostNames.move].
func (h *hostNames) choose(r request) *entry {
	isTried := func(t *queueItem) bool { return slices.Contains(r.tried, t.entry.name) }
	if o := h.owners[r.client]; o != nil {
		o.rankFor(r.pool)
		t := o.names.first(func(t *queueItem) bool { return isTried(t) || slices.Contains(r.avoided, t.entry.name) })
		if t != nil && t.rank < rankInUse {
			return t.entry
		}
	}
	c := h.cursor(r.pool)
	if e := h.fresh(c, r.pool, r.tried); e != nil || r.pool.Optional() {
		return e
	}
	if t := c.remembered.first(isTried); t != nil { // the cursor has reached the pool's end, so it knows every remembered name
		return t.entry
	}
	// The host may turn a resting name down again, but without a name the session is certain to be refused.
	return firstInPool(&h.resting, r.pool, r.tried)
}

// ownerFor returns who will own e once r's session holds it. If the result is not r's client, the name is on
// loan.
func (h *hostNames) ownerFor(r request, e *entry) string {
	best := h.bestOwn(r.client, r.pool)
	var keeps bool
	switch {
	case best == nil && e.owner == "":
		keeps = true
	case best == nil: // take another client's name only if no temporary fault has used up the fresh ones
		keeps = len(r.tried) == 0 && firstInPool(&h.resting, r.pool, nil) == nil && firstInPool(&h.lent, r.pool, nil) == nil
	case e.owner == "" && best.entry.state == InUse && !best.entry.onLoan() && !r.takeover:
		// This is the client's second session. It keeps only a higher name, because a lower one would be
		// offered to its first session next time.
		i, _ := r.pool.Index(e.name)
		keeps = rankInUse+int64(i) > best.rank
	}
	if keeps {
		return r.client
	}
	return e.owner
}

// bestOwn returns the client's lowest idle name in the pool, or else its lowest in use, or nil.
func (h *hostNames) bestOwn(client string, pool policy.Pool) *queueItem {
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

// avoid returns what [hostNames.toAvoid] does, and resets the hang-up counts of those names. It is for a
// session that really will avoid them.
func (h *hostNames) avoid(client string) []string {
	names := h.toAvoid(client)
	for _, name := range names {
		h.taken[name].hangUps = 0
	}
	return names
}

// toAvoid returns the client's resting names that its next session should be offered last.
//
// If the host hangs up without giving a reason, either that device is busy or the host is starting no devices
// at all. The more names are resting, the more likely it is that the whole host is at fault. So the more names
// are resting, the more often the client is given its own name before it is lent another.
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
