package proxy

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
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
	missed  []decode.Vars // on trial, those that came before the gate and that it has yet to see
}

func limitsOf(a *policy.Audit) attempts.Limits {
	return attempts.Limits{PerUser: a.MaxUserFailures, PerAddress: a.MaxFailures}
}

// newGate returns nil if settings keep nothing from the host.
func newGate(s *session, auditor *audit.Auditor, settings *policy.Audit) *gate {
	cfg := attempts.Config{Limits: limitsOf(settings), Profiles: settings, Patience: s.Policy().Limits.Handshake, Auditor: auditor}
	if cfg.Limits == (attempts.Limits{}) && settings.DeniedProfiles() == nil {
		return nil
	}
	cfg.Ledger = func(r attempts.Request) attempts.Reply {
		s.mayWait() // in an upgrade it is another process's
		return s.access.Attempt(r)
	}
	g := &gate{session: s}
	if s.Policy().Trial {
		cfg.Limits.Trial, g.missed = true, s.missedVariables()
	} else {
		cfg.User = s.info.User
	}
	g.Gate = attempts.New(cfg)
	return g
}

func (g *gate) address() netip.Addr { return g.session.client.Load().address.Addr().WithZone("") }

func (g *gate) client() attempts.Client {
	s := g.session
	atStart := slices.Contains([]audit.Stage{audit.Opening, audit.AtSignOn}, g.Auditor.Stage())
	return attempts.Client{
		Address: g.address(), Terminal: s.filter.Facts().Terminal,
		HasJob: s.info.SignedOn != "" || !atStart, InRecord: s.decoder.InRecord(),
	}
}

func (g *gate) regulate(now time.Time, out *rewrite.Output) {
	s := g.session
	if g.Limits.Trial {
		g.foresee(now, out)
		return
	}
	if out.Refusal != nil || s.isEndedByProxy() {
		g.Discard()
		out.ToHost = out.ToHost[:0]
		return
	}
	in := s.inspection.Load()
	in.mu.Lock()
	defer in.mu.Unlock()
	d := g.Regulate(now, g.client(), out)
	if denial := d.Denial; denial != nil {
		out.Events = append(out.Events, &ProfileDenied{User: denial.User, Pattern: denial.Pattern, How: string(denial.Way)})
	}
	if block := d.Block; block != nil && block.UserID != "" {
		out.Events = append(out.Events, &signon.Barred{Block: block.Handle()})
	}
	if refusal := refusalOf(d); refusal != nil {
		s.filter.Refuse(*refusal, out)
	} else if d.Again > 0 {
		g.wakeIn(d.Again)
	}
}

// refusalOf returns nil if the session goes on.
func refusalOf(d attempts.Decision) *rewrite.Refusal {
	switch {
	case d.Refusal == "":
		return nil
	case d.Denial != nil:
		return &rewrite.Refusal{Outcome: decode.Denied, Reason: d.Refusal}
	case d.Block != nil:
		return &rewrite.Refusal{Outcome: decode.Refused, Reason: d.Refusal, Cause: rewrite.Blocked}
	}
	return &rewrite.Refusal{Outcome: decode.Refused, Reason: d.Refusal}
}

func (g *gate) wakeIn(d time.Duration) {
	if g.timer != nil {
		g.timer.Reset(d)
	} else {
		g.timer = g.session.after(d, func(time.Time, *rewrite.Output) {})
	}
}

func (g *gate) observe(at time.Time, e decode.Event, evidence audit.Evidence) {
	begun := g.Observe(at, g.address(), e, evidence)
	if g.Limits.Trial {
		g.foreseeKey(at, evidence.Attempt)
		return
	}
	for _, block := range begun {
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
	if block := g.access.Attempt(attempts.Request{Op: attempts.Check, At: time.Now(), Attempt: g.attempt}).Block; block != nil {
		return barredBy(block)
	}
	return g.Guard.Begin(signOn)
}

// barredBy says why a block keeps a stored password from being sent.
func barredBy(block *attempts.Block) error {
	if block.UserID == "" {
		return errors.New("the client's address is blocked")
	}
	return errors.New("the user is blocked")
}
