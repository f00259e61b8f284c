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

// A gate applies the decisions of an [attempts.Gate] to a session. The session's lock guards it.
type gate struct {
	*attempts.Gate
	session *session
	timer   *time.Timer
	missed  []decode.Vars // in trial mode, variables that the host got before the gate was made
}

func limitsOf(a *policy.Audit) attempts.Limits {
	return attempts.Limits{PerUser: a.MaxUserFailures, PerAddress: a.MaxFailures}
}

// newGate returns the session's gate, or nil if settings have neither max_failures nor deny_profiles.
func newGate(s *session, auditor *audit.Auditor, settings *policy.Audit) *gate {
	cfg := attempts.Config{Limits: limitsOf(settings), Profiles: settings, Timeout: s.Policy().Limits.Handshake, Auditor: auditor}
	if cfg.Limits == (attempts.Limits{}) && settings.DeniedProfiles() == nil {
		return nil
	}
	cfg.Ledger = func(r attempts.Request) attempts.Reply {
		s.mayWait() // during an upgrade, the ledger is in another process
		return s.access.Attempt(r)
	}
	g := &gate{session: s}
	if s.Policy().Trial {
		cfg.Limits.Trial = true
		g.missed = s.missedVariables()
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

// regulate holds back the part of a step's output that the host must not get yet, and refuses the
// session if the gate says so.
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

// refusalOf returns the refusal that d asks for, or nil if the session may go on.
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

// wakeIn schedules an empty step, which calls regulate again.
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

// A gatedGuard keeps a stored password from being sent while its user or the client's address is
// blocked. If the password got as far as the gate, the guard would count it as an attempt that the
// host never answered.
type gatedGuard struct {
	rewrite.Guard
	access  *migrate.Access
	attempt attempts.Attempt // Begin fills in the user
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
