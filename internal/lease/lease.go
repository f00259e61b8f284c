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

// A Table is the [Store] of one process. The zero value is ready to use: it keeps names in memory only, and
// does not support takeover.
type Table struct {
	hooks   Hooks
	writer  *diskWriter // nil without a file
	fromEnd bool        // fresh names are taken from the end of a pool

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
			host: name, writer: t.writer, fromEnd: t.fromEnd,
			taken: map[string]*entry{}, owners: map[string]*ownerNames{}, cursors: map[string]*cursor{},
		}
		t.hosts[name] = h
	}
	return h
}

// Claim implements [Store].
func (t *Table) Claim(host *policy.Host, session string) rewrite.Names {
	return t.NewClaim(host.Name, session)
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
			all = append(all, h.lease(e))
		}
		h.mu.Unlock()
	}
	slices.SortFunc(all, func(a, b Lease) int {
		return cmp.Or(strings.Compare(a.Host, b.Host), strings.Compare(a.Name, b.Name))
	})
	return all, nil
}

func (h *hostNames) lease(e *entry) Lease {
	l := Lease{Host: h.host, Name: e.name, State: e.state, Session: e.session, Owner: e.owner, Since: e.since, Address: e.address}
	if e.onLoan() {
		l.OnLoan, l.Borrower = true, e.client
	}
	return l
}

// Release implements [Store].
func (t *Table) Release(_ context.Context, host, name string, only Condition) error {
	t.mu.Lock()
	h := t.hosts[host]
	t.mu.Unlock()
	if h == nil {
		return ErrUnknown
	}
	if err := h.release(name, only); err != nil {
		return err
	}
	return t.writer.await()
}

func (h *hostNames) release(name string, only Condition) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	h.wake(now)
	switch e := h.taken[name]; {
	case e == nil:
		return ErrUnknown
	case !only.MetBy(e.state, e.owner):
		return ErrChanged
	case e.state == InUse:
		return ErrInUse
	default:
		h.free(e, "", now)
		return nil
	}
}

// Close implements [Store].
func (t *Table) Close(ctx context.Context) error {
	if t.writer == nil {
		return nil
	}
	return t.writer.close(ctx)
}
