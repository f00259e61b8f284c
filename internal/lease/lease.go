package lease

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Table is the [Store] of one process. The zero value is ready to use; it keeps
// names in memory only, and has no takeover.
type Table struct {
	hooks  Hooks
	ledger *ledger // nil without a file

	mu    sync.Mutex
	hosts map[string]*hostNames
	notes map[string]string
}

// NewTable returns a store that keeps names in memory.
func NewTable(hooks Hooks) *Table { return &Table{hooks: hooks} }

func (t *Table) host(name string) *hostNames {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.hosts[name]
	if h == nil {
		if t.hosts == nil {
			t.hosts = map[string]*hostNames{}
		}
		h = &hostNames{
			host: name, ledger: t.ledger,
			taken: map[string]*entry{}, owners: map[string]*holdings{}, cursors: map[string]*cursor{},
		}
		t.hosts[name] = h
	}
	return h
}

// Claim implements [Store].
func (t *Table) Claim(host *policy.Host, session string) rewrite.Names {
	return &claim{table: t, names: t.host(host.Name), session: session}
}

// List implements [Store].
func (t *Table) List(context.Context) ([]Lease, error) {
	t.mu.Lock()
	hosts := slices.Collect(maps.Values(t.hosts))
	t.mu.Unlock()
	var all []Lease
	for _, h := range hosts {
		h.mu.Lock()
		h.wake(time.Now())
		for _, e := range h.taken {
			all = append(all, Lease{Host: h.host, Name: e.name, State: e.state, Session: e.session, Owner: e.owner, Since: e.since})
		}
		h.mu.Unlock()
	}
	slices.SortFunc(all, func(a, b Lease) int {
		return cmp.Or(strings.Compare(a.Host, b.Host), strings.Compare(a.Name, b.Name))
	})
	return all, nil
}

// Release implements [Store].
func (t *Table) Release(_ context.Context, host, name string) error {
	t.mu.Lock()
	h := t.hosts[host]
	t.mu.Unlock()
	if h == nil {
		return ErrUnknown
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	switch e := h.taken[name]; {
	case e == nil:
		return ErrUnknown
	case e.state == InUse:
		return ErrInUse
	default:
		h.free(e, "", time.Now())
		return nil
	}
}

// Close implements [Store].
func (t *Table) Close(ctx context.Context) error {
	if t.ledger == nil {
		return nil
	}
	return t.ledger.close(ctx)
}

// A claim is one session's access to a host's names, whose lock guards it.
type claim struct {
	table   *Table
	names   *hostNames
	session string

	held   *entry
	former string // whose the held name was before
	tried  []string
}

func (c *claim) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (string, bool) {
	owner := rule.Owner(facts)
	if owner != "" && rule.Takeover {
		if name, ok := c.takeOver(pool, owner); ok {
			return name, true
		}
	}
	name, changedOwner := c.take(pool, owner)
	if changedOwner {
		c.table.ledger.await()
	}
	return name, name != ""
}

func (c *claim) take(pool policy.Pool, owner string) (name string, changedOwner bool) {
	h := c.names
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	if e := c.letGo(c.former, now); e != nil {
		h.free(e, c.former, now)
	}
	h.wake(now)
	e := h.choose(pool, owner, c.tried)
	if e == nil {
		return "", false
	}
	c.hold(e, e.owner, owner, now)
	return e.name, owner != c.former
}

func (c *claim) hold(e *entry, former, owner string, now time.Time) {
	c.held, c.former, c.tried = e, former, append(c.tried, e.name)
	c.names.move(e, InUse, owner, now)
	e.session = c.session
}

// letGo returns the held name for the caller to dispose of, or nil if there is
// none or a waiting session got it. The name counts as having been owner's.
func (c *claim) letGo(owner string, now time.Time) *entry {
	e := c.held
	c.held = nil
	if e == nil || e.handover == nil {
		return e
	}
	e.handover.heir.hold(e, owner, e.owner, now)
	e.endHandover()
	return nil
}

func (c *claim) Rest() {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	now := time.Now()
	if e := c.letGo(c.former, now); e != nil {
		c.names.move(e, Resting, c.former, now)
	}
}

func (c *claim) Release() {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if c.held == nil {
		return
	}
	now := time.Now()
	if e := c.letGo(c.held.owner, now); e != nil {
		c.names.free(e, e.owner, now)
	}
}
