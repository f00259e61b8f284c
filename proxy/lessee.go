package proxy

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A lessee is a session's access to device names, in whichever process has the store.
// The server's leasing lock guards it, and calls hold that for reading.
type lessee struct {
	session *session
	claim   rewrite.Names // nil until the session has a host
}

func (l *lessee) open(host *policy.Host) {
	s := l.session
	s.server.leasing.RLock()
	defer s.server.leasing.RUnlock()
	switch b := s.server.bequest.Load(); {
	case l.claim != nil:
	case b != nil:
		l.claim = &remoteClaim{b, s.policy, lease.Holding{Host: host.Name, Session: s.info.ID}}
	default:
		l.claim = s.server.names(host, s.info.ID)
	}
}

func (l *lessee) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name string, ok bool) {
	var asked rewrite.Names
	l.with(func(claim rewrite.Names) {
		asked = claim
		name, ok = claim.Take(rule, pool, facts)
	})
	if remote, isRemote := asked.(*remoteClaim); !ok && isRemote && remote.bequest.fallsThrough() {
		return l.Take(rule, pool, facts)
	}
	return name, ok
}

func (l *lessee) Rest()    { l.with(rewrite.Names.Rest) }
func (l *lessee) Release() { l.with(rewrite.Names.Release) }

func (l *lessee) with(call func(rewrite.Names)) {
	l.session.server.leasing.RLock()
	defer l.session.server.leasing.RUnlock()
	if l.claim != nil {
		call(l.claim)
	}
}

// holding returns nil if there is nothing to tell. The caller holds the lock.
func (l *lessee) holding() *lease.Holding {
	if claim, ok := l.claim.(lease.Claim); ok {
		return new(claim.Holding())
	}
	return nil
}

// A remoteClaim is on the heir's store.
type remoteClaim struct {
	bequest *Bequest
	policy  *policy.Policy
	holding lease.Holding
}

func (c *remoteClaim) Holding() lease.Holding { return c.holding }

func (c *remoteClaim) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (string, bool) {
	own, _ := rule.OwnPool(facts)
	take := &handover.Take{Rule: slices.Index(c.policy.Rules, rule), Own: own.String() == pool.String(), Facts: facts}
	c.holding.Name = ""
	answer, err := c.bequest.ask(c.holding.Session, handover.Message{Lease: c.call(take, false)})
	if err == nil && answer.Holding != nil {
		c.holding = *answer.Holding
	}
	return c.holding.Name, c.holding.Name != ""
}

func (c *remoteClaim) Rest()    { c.giveUp(true) }
func (c *remoteClaim) Release() { c.giveUp(false) }

func (c *remoteClaim) giveUp(rest bool) {
	if c.holding.Name != "" {
		c.holding.Name = ""
		c.bequest.tell(handover.Message{Lease: c.call(nil, rest)})
	}
}

func (c *remoteClaim) call(take *handover.Take, rest bool) *handover.Lease {
	return &handover.Lease{Session: c.holding.Session, Host: c.holding.Host, Take: take, Rest: rest}
}
