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
	Tried []string // names to skip, as if the host had turned them down
}

// Client returns the client as an owner of names. It is empty if the rule would not remember the client.
func (q Inquiry) Client() string { return q.Rule.Owner(q.Facts) }

// A Prospect is the answer to an [Inquiry].
type Prospect struct {
	// Lease is the name as it is now. Name is empty if there is none, and State if the name is fresh.
	Lease
	// Ends is the session that would be ended, because the rule has takeover.
	Ends string
}

// Answer works out the prospect for q. choose must return the name that the store would choose, with takeover
// or without it.
func (q Inquiry) Answer(choose func(takeover bool) Lease) Prospect {
	first := choose(q.Client() != "" && q.Rule.Takeover)
	switch {
	case first.State != InUse:
		return Prospect{Lease: first}
	case !first.OnLoan:
		return Prospect{first, first.Session}
	}
	// The session to be taken over has its name on loan. That name would be given back first, and would then
	// be one of the names to choose from.
	returned := Lease{Host: first.Host, Name: first.Name, Owner: first.Owner}
	if returned.Owner != "" {
		returned.State = Remembered
	}
	if other := choose(false); q.prefers(other, returned) {
		return Prospect{other, first.Session}
	}
	return Prospect{returned, first.Session}
}

// prefers reports whether the client would be offered l before returned, a name that has only just been given
// back.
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
	client := q.Client()
	h := t.host(q.Host)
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

// ToAvoid returns the client's own names that its next session is to be offered last.
func (t *Table) ToAvoid(host, client string) []string {
	h := t.host(host)
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.toAvoid(client)
}
