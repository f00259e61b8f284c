package proxy

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A gate carries out for its session what an [attempts.Gate] decides. The session's lock guards it.
type gate struct {
	*attempts.Gate
	session *session
	timer   *time.Timer
}

func limitsOf(a *policy.Audit) attempts.Limits {
	return attempts.Limits{PerUser: a.MaxUserFailures, PerAddress: a.MaxFailures}
}

func newGate(s *session, auditor *audit.Auditor, limits attempts.Limits) *gate {
	ledger := func(r attempts.Request) attempts.Reply {
		s.mayWait() // in an upgrade it is another process's
		return s.access.Attempt(r)
	}
	return &gate{session: s, Gate: attempts.New(attempts.Config{
		Limits: limits, Patience: s.Policy().Limits.Handshake, Auditor: auditor, Ledger: ledger,
		User: s.info.User, HasPassword: s.signsOn,
	})}
}

func (g *gate) address() netip.Addr { return g.session.client.Load().address.Addr().WithZone("") }

func (g *gate) regulate(now time.Time, out *rewrite.Output) {
	s := g.session
	if out.Refusal != nil || s.isEndedByProxy() {
		g.Discard()
		out.ToHost = out.ToHost[:0]
		return
	}
	atStart := slices.Contains([]audit.Stage{audit.Opening, audit.AtSignOn}, g.Auditor.Stage())
	in := s.inspection.Load()
	in.mu.Lock()
	defer in.mu.Unlock()
	d := g.Regulate(now, attempts.Client{
		Address: g.address(), Terminal: s.filter.Facts().Terminal,
		HasJob: s.info.SignedOn != "" || !atStart, InRecord: s.decoder.InRecord(),
	}, out)
	if d.Refusal != "" {
		s.filter.Refuse(rewrite.Refusal{Outcome: decode.Refused, Reason: d.Refusal}, out)
	} else if d.Again > 0 {
		g.wakeIn(d.Again)
	}
}

func (g *gate) wakeIn(d time.Duration) {
	if g.timer != nil {
		g.timer.Reset(d)
	} else {
		g.timer = g.session.after(d, func(time.Time, *rewrite.Output) {})
	}
}

func (g *gate) observe(at time.Time, e decode.Event, evidence audit.Evidence) {
	for _, block := range g.Observe(at, g.address(), e, evidence) {
		if block.UserID == "" {
			g.session.emit(at, new(addressBlocked(block)))
		} else {
			g.session.emit(at, new(userBlocked(block)))
		}
	}
}

// A gatedGuard sends no stored password while it is blocked. At the gate it would
// count as an attempt that the host never answered.
type gatedGuard struct {
	rewrite.Guard
	access  *migrate.Access
	attempt attempts.Attempt // but for its user
}

func (s *session) gatedGuard() gatedGuard {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := gatedGuard{s.guard, s.access, attempts.Attempt{Address: s.filter.Facts().Client.Unmap()}}
	if rule, _ := s.filter.Rule(); rule.Audit != nil {
		g.attempt.Limits = limitsOf(rule.Audit)
	}
	return g
}

func (g gatedGuard) Begin(signOn *policy.SignOn) error {
	g.attempt.Users = []string{attempts.UserID(strings.ToUpper(signOn.User))}
	switch block := g.access.Attempt(attempts.Request{Op: attempts.Check, At: time.Now(), Attempt: g.attempt}).Block; {
	case block == nil:
		return g.Guard.Begin(signOn)
	case block.UserID == "":
		return errors.New("the client's address is blocked")
	}
	return errors.New("the user is blocked")
}
