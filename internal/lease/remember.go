package lease

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// importBatch is how many names go into one commit. A session that gets a new name meanwhile
// waits for that commit too.
const importBatch = 2048

// An Ownership says which client owns a name.
type Ownership struct {
	Key
	Owner    string // as [policy.Rule.Owner] gives it
	LastUsed time.Time
}

// An Import says how [Store.Remember] is to treat its names.
type Import struct {
	Replace bool // a name that has another owner is given to the new one, unless it is in use
	// Pools lists the pools that the names may be in. A store may use them to prepare for the next client.
	Pools []SharedPool
}

// A Verdict says what [Store.Remember] did with an [Ownership].
type Verdict string

// The verdicts. The last three leave the name as it was.
const (
	Added    Verdict = "added"    // the name had no owner
	Replaced Verdict = "replaced" // the name had another owner
	Kept     Verdict = "kept"     // the name had that owner already
	Busy     Verdict = "busy"     // the name is in use, and has another owner or none
	Owned    Verdict = "owned"    // the name has another owner, and Replace is not set
	Full     Verdict = "full"     // the store has [MaxRemembered] names
)

// A Result is an ownership's verdict, and the name's owner and session before that.
type Result struct {
	Verdict        Verdict
	Owner, Session string
}

// Changed reports whether the name has a new owner.
func (r Result) Changed() bool { return r.Verdict == Added || r.Verdict == Replaced }

// Ownerships returns the names in a listing that have an owner. A name that is in use counts as last used now.
func Ownerships(listing []Lease, now time.Time) (all []Ownership) {
	for _, l := range listing {
		if l.State == InUse {
			l.Since = now
		}
		if l.Owner != "" {
			all = append(all, Ownership{Key{l.Host, l.Name}, l.Owner, l.Since})
		}
	}
	return all
}

// Remember implements [Store].
func (t *Table) Remember(ctx context.Context, names []Ownership, how Import) ([]Result, error) {
	results := make([]Result, 0, len(names))
	var unwritten error
	for batch := range slices.Chunk(names, importBatch) {
		for _, o := range batch {
			results = append(results, t.host(o.Host).remember(o, how.Replace))
		}
		if unwritten == nil { // after a failure, each try would take a second
			unwritten = t.writer.sync(ctx)
		}
	}
	return results, unwritten
}

func (h *hostNames) remember(o Ownership, replace bool) Result {
	h.mu.Lock()
	defer h.mu.Unlock()
	var found entry
	if e := h.taken[o.Name]; e != nil {
		found = *e
	}
	r := Result{Verdict: Added, Owner: found.owner, Session: found.session}
	switch {
	case found.owner == o.Owner:
		r.Verdict = Kept
	case found.state == InUse:
		r.Verdict = Busy
	case found.owner != "" && !replace:
		r.Verdict = Owned
	case found.owner != "":
		r.Verdict = Replaced
	case h.remembered.Len() >= MaxRemembered:
		r.Verdict = Full
	}
	if r.Changed() {
		h.free(h.entry(o.Name), o.Owner, o.LastUsed)
	}
	return r
}

// sync is like await, but waits for a slow disk until ctx is done. It is for callers that no session is
// waiting for. w may be nil.
func (w *diskWriter) sync(ctx context.Context) (err error) {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	next := w.next
	w.wake()
	w.mu.Unlock()
	select {
	case <-next.tried:
		err = next.err
	case <-w.done:
		err = errors.New("the file has been closed")
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnwritten, err)
	}
	return nil
}
