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
	// Provisional are the names that got an owner in an outage of that store, which has yet to rule on that.
	Provisional []Key `json:",omitempty"`
}

// A Holding is the state of one session's claim.
type Holding struct {
	Host, Session string
	Name          string    `json:",omitempty"` // empty if it holds none
	Owner, Former string    `json:",omitempty"`
	OnLoan        bool      `json:",omitempty"` // as in a Lease
	Borrower      string    `json:",omitempty"`
	Address       string    `json:",omitempty"`
	Since         time.Time `json:",omitzero"`
	Tried         []string  `json:",omitempty"`
	// The rest is for a shared store.
	Provisional bool  `json:",omitempty"` // the name got its owner in an outage
	Index       int   `json:",omitempty"`
	Ticket      int64 `json:",omitempty"`
}

// Client returns whose session holds the name.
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

// Inherit takes over the names of an estate that t has not heard of. No name must have been
// taken yet.
func (t *Table) Inherit(estate Estate) {
	for _, l := range oldestFirst(estate.Idle) {
		h := t.host(l.Host)
		h.mu.Lock()
		if l.State == Resting || l.State == Remembered && l.Owner != "" && h.taken[l.Name] == nil {
			h.move(h.entry(l.Name), l.State, l.Owner, l.Since)
		}
		h.mu.Unlock()
	}
}

// Adopt implements [Store].
func (t *Table) Adopt(from Holding) Claim { return t.AdoptClaim(from) }

// AdoptClaim is [Table.Adopt] with the concrete type.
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
