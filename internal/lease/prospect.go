package lease

import (
	"context"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// An Inquiry asks which name a client would be offered, if it connected now.
type Inquiry struct {
	Host  string
	Rule  *policy.Rule
	Pool  policy.Pool
	Facts policy.Facts
	Tried []string // are passed over, as names that the host has turned down
}

// Client returns whose session it would be, or nothing if the rule does not remember that.
func (q Inquiry) Client() string { return q.Rule.Owner(q.Facts) }

// A Prospect is the answer to an [Inquiry].
type Prospect struct {
	// Lease is the name as it is now. Name is empty if there is none, and State if the name is fresh.
	Lease
	// Ends is the session that would be ended, because the rule has takeover.
	Ends string
}

// Answer makes a prospect of what a store would choose, with and without takeover.
func (q Inquiry) Answer(choose func(takeover bool) Lease) Prospect {
	first := choose(q.Client() != "" && q.Rule.Takeover)
	switch {
	case first.State != InUse:
		return Prospect{Lease: first}
	case !first.OnLoan:
		return Prospect{first, first.Session}
	}
	// A name on loan is given back first, and then is one of those to choose from.
	returned := Lease{Host: first.Host, Name: first.Name, Owner: first.Owner}
	if returned.Owner != "" {
		returned.State = Remembered
	}
	if other := choose(false); q.prefers(other, returned) {
		return Prospect{other, first.Session}
	}
	return Prospect{returned, first.Session}
}

// prefers reports whether a name comes before one that has only just been given up.
func (q Inquiry) prefers(l, returned Lease) bool {
	switch {
	case l.Name == "":
		return false
	case l.Owner == q.Client():
		return true
	case returned.State == Remembered:
		return l.State != Resting
	}
	i, _ := q.Pool.Index(l.Name)
	j, _ := q.Pool.Index(returned.Name)
	return l.State == "" && i < j
}

// Foresee implements [Store].
func (t *Table) Foresee(_ context.Context, q Inquiry) Prospect {
	h, client := t.host(q.Host), q.Client()
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	h.wake(now)
	return q.Answer(func(takeover bool) Lease {
		if takeover {
			if e := h.usedBy(client, q.Pool); e != nil {
				return h.lease(e)
			}
		}
		e := h.choose(request{pool: q.Pool, client: client, tried: q.Tried, avoided: h.toAvoid(client)})
		if e == nil {
			return Lease{}
		}
		if e.state == "" {
			defer h.free(e, "", now) // choosing has made an entry for the fresh name
		}
		return h.lease(e)
	})
}

// ToAvoid returns those of a client's own names that its next session is to be offered last.
func (t *Table) ToAvoid(host, client string) []string {
	h := t.host(host)
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.toAvoid(client)
}
