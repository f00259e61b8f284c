package migrate

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An Access is how one session uses the device names and the ledger of failed sign-ons, in whichever
// process has them. It implements [rewrite.Names].
type Access struct {
	process *Process
	session string
	claim   rewrite.Names // nil until the session has a host; the process's stores lock guards it
	moving  sync.Mutex    // held while the session is being moved
}

// Access returns the Access for a new session.
func (p *Process) Access(session string) *Access { return &Access{process: p, session: session} }

// Open prepares to lease names on the session's host, once that is known. Only the first call does
// anything.
func (a *Access) Open(host *policy.Host, under *policy.Policy) {
	p := a.process
	p.stores.RLock()
	defer p.stores.RUnlock()
	switch next := p.Next(); {
	case a.claim != nil:
	case next != nil:
		a.claim = &remoteClaim{next, under, lease.Holding{Host: host.Name, Session: a.session}}
	default:
		a.claim = p.Names(host, a.session)
	}
}

// Take implements [rewrite.Names].
func (a *Access) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name string, ok bool) {
	var asked rewrite.Names
	a.with(func(claim rewrite.Names) {
		asked = claim
		name, ok = claim.Take(rule, pool, facts)
	})
	if remote, isRemote := asked.(*remoteClaim); !ok && isRemote && remote.via.isUndone() {
		return a.Take(rule, pool, facts)
	}
	return name, ok
}

// Rest implements [rewrite.Names].
func (a *Access) Rest() { a.with(rewrite.Names.Rest) }

// RestBusy implements [rewrite.BusyNames].
func (a *Access) RestBusy() { a.with(rewrite.Requests{RestName: true, NameBusy: true}.ServeRest) }

// Release implements [rewrite.Names].
func (a *Access) Release() { a.with(rewrite.Names.Release) }

func (a *Access) with(call func(rewrite.Names)) {
	a.process.stores.RLock()
	defer a.process.stores.RUnlock()
	if a.claim != nil {
		call(a.claim)
	}
}

// holding returns what the new process must know of the session's device name, or nil. The caller
// holds the process's stores lock.
func (a *Access) holding() *lease.Holding {
	if claim, ok := a.claim.(lease.Claim); ok {
		return new(claim.Holding())
	}
	return nil
}

// Attempt passes a request to [attempts.Ledger.Serve]. During an upgrade the new process's ledger
// answers, but this process's ledger goes on counting, in case the upgrade fails.
func (a *Access) Attempt(r attempts.Request) (reply attempts.Reply) {
	p := a.process
	p.stores.RLock()
	defer p.stores.RUnlock()
	if next := p.Next(); next != nil && next.revision > 0 {
		data, _ := json.Marshal(r) // it has only plain values
		answer, err := next.call(handover.Message{Attempt: &handover.Attempt{Session: a.session, Request: data}})
		if err == nil && json.Unmarshal(answer.Data, &reply) == nil {
			if reply.Admitted {
				r.Op = attempts.Begin
			}
			if r.Op != attempts.Admit {
				a.count(r)
			}
			return reply
		}
	}
	return a.count(r)
}

func (a *Access) count(r attempts.Request) (reply attempts.Reply) {
	a.process.UseLedger(func(l *attempts.Ledger) { reply = l.Serve(a.session, r) })
	return reply
}

// leaveLedger ends any attempt that the session has in flight, so that the attempt no longer takes up
// room.
func (a *Access) leaveLedger() { a.count(attempts.Request{Op: attempts.End, At: time.Now()}) }

// A remoteClaim leases names from the new process's store, for a session that is still in the old
// process.
type remoteClaim struct {
	via     *Old
	policy  *policy.Policy
	holding lease.Holding
}

func (c *remoteClaim) Holding() lease.Holding { return c.holding }

func (c *remoteClaim) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (string, bool) {
	own, _ := rule.OwnPool(facts)
	take := &handover.Take{Rule: slices.Index(c.policy.Rules, rule), Own: own.String() == pool.String(), Facts: facts}
	c.holding.Name = ""
	answer, err := c.via.ask(c.holding.Session, handover.Message{Lease: c.lease(take, false)})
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
		c.via.tell(handover.Message{Lease: c.lease(nil, rest)})
	}
}

func (c *remoteClaim) lease(take *handover.Take, rest bool) *handover.Lease {
	return &handover.Lease{Session: c.holding.Session, Host: c.holding.Host, Take: take, Rest: rest}
}
