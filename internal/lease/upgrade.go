package lease

import (
	"context"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An Estate is the state that a store passes to the next process in an upgrade. The next process may use
// another kind of store. The names in use are not part of it: each session brings its own in a [Holding].
//
// The type's name is part of the released API of package proxy, and its field names are keys of the hand-over.
type Estate struct {
	Idle []Lease `json:",omitempty"` // the remembered and the resting names
	// Proxy and Tickets let the next process keep this one's identity in a shared store.
	Proxy   string `json:",omitempty"`
	Tickets int64  `json:",omitempty"`
	// Provisional lists the names that got an owner during an outage of the shared store. That store has yet
	// to confirm or reject those owners.
	Provisional []Key `json:",omitempty"`
}

// A Holding is the state of one session's claim, in a form that can be passed to another process. Its field
// names are keys of the hand-over.
type Holding struct {
	Host, Session string
	Name          string    `json:",omitempty"` // empty if the session holds no name
	Owner, Former string    `json:",omitempty"`
	OnLoan        bool      `json:",omitempty"` // as in a Lease
	Borrower      string    `json:",omitempty"`
	Address       string    `json:",omitempty"`
	Since         time.Time `json:",omitzero"`
	Tried         []string  `json:",omitempty"`
	// Only a shared store uses the remaining fields.
	Provisional bool  `json:",omitempty"` // the name got its owner in an outage
	Index       int   `json:",omitempty"`
	Ticket      int64 `json:",omitempty"`
}

// Client returns the client whose session holds the name: the borrower if the name is on loan, and otherwise
// the owner.
func (h Holding) Client() string {
	if h.OnLoan {
		return h.Borrower
	}
	return h.Owner
}

// A Claim is what a [Store] gives each session.
type Claim interface {
	rewrite.Names
	Holding() Holding
}

// Holding implements [Claim].
func (c *TableClaim) Holding() Holding {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	h := Holding{Host: c.names.host, Session: c.session, Address: c.address, Tried: slices.Clone(c.tried)}
	if e := c.held; e != nil {
		h.Name, h.Owner, h.Former, h.Since = e.name, e.owner, e.former, e.since
		if e.onLoan() {
			h.OnLoan, h.Borrower = true, e.client
		}
	}
	return h
}

// Estate implements [Store].
func (t *Table) Estate() Estate {
	all, _ := t.List(context.Background()) // never fails
	return Estate{Idle: slices.DeleteFunc(all, func(l Lease) bool { return l.State == InUse })}
}

// Preload adds the resting and remembered names of an earlier store. A remembered name that t already knows is
// left as it is. Preload must be called before any session takes a name.
func (t *Table) Preload(estate Estate) {
	for _, l := range OldestFirst(estate.Idle) {
		h := t.host(l.Host)
		h.mu.Lock()
		isNew := l.State == Remembered && l.Owner != "" && h.taken[l.Name] == nil
		if l.State == Resting || isNew {
			h.move(h.entry(l.Name), l.State, l.Owner, l.Since)
		}
		h.mu.Unlock()
	}
}

// Adopt implements [Store].
func (t *Table) Adopt(from Holding) Claim { return t.AdoptClaim(from) }

// AdoptClaim is like [Table.Adopt], but returns the concrete type.
func (t *Table) AdoptClaim(from Holding) *TableClaim {
	c := t.NewClaim(from.Host, from.Session)
	c.address = from.Address
	if from.Name != "" {
		c.names.mu.Lock()
		defer c.names.mu.Unlock()
		c.hold(c.names.entry(from.Name), terms{from.Client(), from.Owner, from.Former}, from.Since)
	}
	c.tried = from.Tried
	return c
}
