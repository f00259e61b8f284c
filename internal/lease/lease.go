package lease

import (
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Table holds the leases of one process. The zero value is ready to use.
type Table struct {
	mu    sync.Mutex
	hosts map[string]*hostNames
}

// Claim returns one session's access to the names of a host.
func (t *Table) Claim(host *policy.Host, _ string) rewrite.Names {
	t.mu.Lock()
	defer t.mu.Unlock()
	names := t.hosts[host.Name]
	if names == nil {
		if t.hosts == nil {
			t.hosts = map[string]*hostNames{}
		}
		names = &hostNames{taken: map[string]*entry{}, cursors: map[string]*cursor{}}
		t.hosts[host.Name] = names
	}
	return &claim{names: names}
}

// hostNames is the names of one host that are not free.
type hostNames struct {
	mu      sync.Mutex
	taken   map[string]*entry
	resting []*entry           // soonest to wake first
	cursors map[string]*cursor // by pool
}

type entry struct {
	name   string
	wake   time.Time // when a resting name is free again
	passed []slot    // the cursors to tell when it is
}

func (h *hostNames) free(e *entry) {
	delete(h.taken, e.name)
	for _, s := range e.passed {
		if s.cursor.giveBack(s.index) {
			delete(h.cursors, s.cursor.pool)
		}
	}
}

// takeFree leases the pool's lowest free name that is not in tried.
func (h *hostNames) takeFree(pool policy.Pool, tried []string) *entry {
	for len(h.resting) > 0 && !time.Now().Before(h.resting[0].wake) {
		h.free(h.resting[0])
		h.resting = h.resting[1:]
	}
	key := pool.String()
	c := h.cursors[key]
	if c == nil {
		c = &cursor{pool: key}
		h.cursors[key] = c
	}
	var skipped []int
	defer func() {
		for _, i := range skipped {
			if c.giveBack(i) {
				delete(h.cursors, key)
			}
		}
	}()
	for {
		i, ok := c.next(pool.Len())
		if !ok {
			return nil
		}
		name := pool.Name(i)
		if e := h.taken[name]; e != nil {
			e.passed = append(e.passed, slot{c, i})
		} else if slices.Contains(tried, name) {
			skipped = append(skipped, i)
		} else {
			e = &entry{name: name, passed: []slot{{c, i}}}
			h.taken[name] = e
			return e
		}
	}
}

// takeResting leases a resting name, since trying it beats a certain refusal.
func (h *hostNames) takeResting(pool policy.Pool, tried []string) *entry {
	for i, e := range h.resting {
		if _, ok := pool.Index(e.name); ok && !slices.Contains(tried, e.name) {
			h.resting = slices.Delete(h.resting, i, i+1)
			return e
		}
	}
	return nil
}

type claim struct {
	names *hostNames
	held  *entry
	tried []string
}

func (c *claim) Take(_ *policy.Rule, pool policy.Pool, _ policy.Facts) (string, bool) {
	c.Release()
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if c.held = c.names.takeFree(pool, c.tried); c.held == nil {
		c.held = c.names.takeResting(pool, c.tried)
	}
	if c.held == nil {
		return "", false
	}
	c.tried = append(c.tried, c.held.name)
	return c.held.name, true
}

func (c *claim) Rest() {
	c.giveUp(func(e *entry) {
		e.wake = time.Now().Add(restTime)
		c.names.resting = append(c.names.resting, e)
	})
}

func (c *claim) Release() { c.giveUp(c.names.free) }

func (c *claim) giveUp(dispose func(*entry)) {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if c.held != nil {
		dispose(c.held)
		c.held = nil
	}
}
