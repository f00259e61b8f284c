package lease

import (
	"context"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An Estate is what a store knows beside the names in use, for the next process's. That
// may be of another kind.
type Estate struct {
	Idle []Lease `json:",omitempty"` // remembered and resting
	// Proxy and Tickets keep its identity in a store that is shared.
	Proxy   string `json:",omitempty"`
	Tickets int64  `json:",omitempty"`
}

// A Holding is the state of one session's claim.
type Holding struct {
	Host, Session string
	Name          string    `json:",omitempty"` // empty if it holds none
	Owner, Former string    `json:",omitempty"`
	Since         time.Time `json:",omitzero"`
	Tried         []string  `json:",omitempty"`
	Index         int       `json:",omitempty"`
	Ticket        int64     `json:",omitempty"`
}

// A Claim is what a [Store] gives each session.
type Claim interface {
	rewrite.Names
	Holding() Holding
}

// Holding implements [Claim].
func (c *claim) Holding() Holding {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	h := Holding{Host: c.names.host, Session: c.session, Former: c.former, Tried: slices.Clone(c.tried)}
	if e := c.held; e != nil {
		h.Name, h.Owner, h.Since = e.name, e.owner, e.since
	}
	return h
}

// Estate implements [Store].
func (t *Table) Estate() Estate {
	all, _ := t.List(context.Background()) // never fails
	return Estate{Idle: slices.DeleteFunc(all, func(l Lease) bool { return l.State == InUse })}
}

// Inherit takes over the names of an estate that t has not heard of. No name must have been
// taken yet.
func (t *Table) Inherit(estate Estate) {
	for _, l := range slices.SortedStableFunc(slices.Values(estate.Idle), func(a, b Lease) int { return a.Since.Compare(b.Since) }) {
		h := t.host(l.Host)
		h.mu.Lock()
		if l.State == Resting || l.State == Remembered && l.Owner != "" && h.taken[l.Name] == nil {
			h.move(h.entry(l.Name), l.State, l.Owner, l.Since)
		}
		h.mu.Unlock()
	}
}

// Adopt implements [Store].
func (t *Table) Adopt(from Holding) Claim {
	c := &claim{table: t, names: t.host(from.Host), session: from.Session}
	if from.Name != "" {
		c.names.mu.Lock()
		defer c.names.mu.Unlock()
		c.hold(c.names.entry(from.Name), from.Former, from.Owner, from.Since)
	}
	c.tried = from.Tried
	return c
}

// entry is for before any cursor has been made.
func (h *hostNames) entry(name string) *entry {
	if h.taken[name] == nil {
		h.taken[name] = &entry{name: name}
	}
	return h.taken[name]
}
