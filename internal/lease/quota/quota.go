// Package quota counts the sessions that each client address has under each rule, for max_sessions.
package quota

import (
	"net/netip"
	"sync"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Counter counts the sessions under every rule. It includes rules that have no limit, because a reload may
// give them one. Rules are identified by name. The zero value is ready to use, and safe for concurrent use.
type Counter struct {
	mu     sync.Mutex
	counts map[group]int
	latest map[terminal]*Place
}

// A group is the sessions that share one limit.
type group struct {
	client netip.Addr
	rule   string
}

// A terminal identifies a client under a rule with takeover, which may have only one session at a time.
type terminal struct{ host, owner, pool string }

// A Place is one session's entry in a [Counter].
type Place struct {
	counter  *Counter
	group    group     // zero while the session is not counted
	terminal *terminal // nil without takeover
}

// Place returns the place for a new session, which is not counted yet.
func (c *Counter) Place() Place { return Place{counter: c} }

// Grant counts a session that is running already, whatever the limit.
func (p *Place) Grant(rule *policy.Rule, host string, facts policy.Facts) {
	p.take(rule, host, facts, 0)
}

// take counts the session under a rule, and reports false if the limit leaves no room for it. If the session
// takes over another session, that other session is no longer counted.
func (p *Place) take(rule *policy.Rule, host string, facts policy.Facts, limit int) bool {
	g := group{facts.Client.Unmap(), rule.Name}
	t := terminalOf(rule, host, facts)
	c := p.counter
	c.mu.Lock()
	defer c.mu.Unlock()
	p.leave()
	replaced, ok := c.room(g, t, limit)
	if !ok {
		return false
	}
	if replaced != nil {
		replaced.leave()
	}
	p.enter(g, t)
	return true
}

// room reports whether a group can have another session. It also returns the place of the session that the new
// one would take over, if any. t is nil if there is no takeover. The caller holds c.mu.
func (c *Counter) room(g group, t *terminal, limit int) (replaced *Place, ok bool) {
	if t != nil {
		replaced = c.latest[*t]
	}
	freesPlace := replaced != nil && replaced.group == g
	return replaced, limit <= 0 || c.counts[g] < limit || freesPlace
}

func terminalOf(rule *policy.Rule, host string, facts policy.Facts) *terminal {
	if !rule.Takeover || rule.Owner(facts) == "" {
		return nil
	}
	pool, _ := rule.Pool(facts) // without a pool, the session is refused anyway
	return &terminal{host, rule.Owner(facts), pool.String()}
}

// IsFull reports whether the client has reached a rule's max_sessions. It takes no account of takeover.
func (p *Place) IsFull(rule *policy.Rule, client netip.Addr) bool {
	c := p.counter
	c.mu.Lock()
	defer c.mu.Unlock()
	_, ok := c.room(group{client.Unmap(), rule.Name}, nil, rule.MaxSessions)
	return !ok
}

// Move counts the session against another address. It does nothing if the session is not counted.
func (p *Place) Move(client netip.Addr) {
	p.counter.mu.Lock()
	defer p.counter.mu.Unlock()
	if g, t := p.group, p.terminal; g != (group{}) {
		p.leave()
		p.enter(group{client.Unmap().WithZone(""), g.rule}, t)
	}
}

// Counted reports whether the session is counted.
func (p *Place) Counted() bool {
	p.counter.mu.Lock()
	defer p.counter.mu.Unlock()
	return p.group != group{}
}

// Release stops counting the session.
func (p *Place) Release() {
	p.counter.mu.Lock()
	defer p.counter.mu.Unlock()
	p.leave()
}

func (p *Place) enter(g group, t *terminal) {
	c := p.counter
	if c.counts == nil {
		c.counts, c.latest = map[group]int{}, map[terminal]*Place{}
	}
	p.group, p.terminal = g, t
	c.counts[g]++
	if t != nil {
		c.latest[*t] = p
	}
}

func (p *Place) leave() {
	c := p.counter
	if p.group == (group{}) {
		return
	}
	c.counts[p.group]--
	if c.counts[p.group] == 0 {
		delete(c.counts, p.group)
	}
	if p.terminal != nil {
		delete(c.latest, *p.terminal)
	}
	p.group, p.terminal = group{}, nil
}

// On returns the place as the [rewrite.Quota] of a session to host.
func (p *Place) On(host string) rewrite.Quota { return hostPlace{p, host} }

type hostPlace struct {
	*Place
	host string
}

func (p hostPlace) Take(rule *policy.Rule, facts policy.Facts) bool {
	return p.take(rule, p.host, facts, rule.MaxSessions)
}

// Foresee returns a quota that says whether a session to host would have room, but does not count the session.
func (c *Counter) Foresee(host string) rewrite.Quota { return dryRun{c, host} }

type dryRun struct {
	counter *Counter
	host    string
}

func (f dryRun) Take(rule *policy.Rule, facts policy.Facts) bool {
	t := terminalOf(rule, f.host, facts)
	c := f.counter
	c.mu.Lock()
	defer c.mu.Unlock()
	_, ok := c.room(group{facts.Client.Unmap(), rule.Name}, t, rule.MaxSessions)
	return ok
}

func (dryRun) Release() {}
