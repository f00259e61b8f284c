package proxy

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A ListenerStatus says whether a listener takes clients.
type ListenerStatus struct {
	*policy.Listener
	// Address is the address as bound, with the real port. It is empty if the listener is not bound.
	Address string
	// Err says why the listener takes no clients. It is nil if the listener is working.
	Err error
}

// Listeners returns the status of each listener in the policy. After those come any listeners that the
// policy lacks but that a reload had to leave open.
func (s *Server) Listeners() (all []ListenerStatus) {
	for _, status := range s.shared.Listeners.Status(s.Policy()) {
		all = append(all, ListenerStatus(status))
	}
	return all
}

// Foresee returns what would happen to a client that connected now under policy p. It changes nothing.
// It is meant for the admin server of the tn5250proxy command.
//
// It makes the same checks, in the same order, as the arrival of a real session.
func (s *Server) Foresee(ctx context.Context, p *policy.Policy, c forecast.Client, names forecast.Names) forecast.Outcome {
	if err := s.listenerFault(c.Listener); err != nil {
		return forecast.Outcome{Unheard: err}
	}
	if c.Listener.IsHealthCheck(c.Facts.Client) {
		return forecast.Outcome{HealthCheck: true}
	}
	rule, _ := p.Match(c.Facts)
	held, probed := s.foreseeReturn(p, rule, c)
	if held != nil {
		return forecast.Outcome{Rule: rule, Held: held}
	}
	quota := s.shared.Slots.Rules.Foresee(c.Host.Name)
	if overLimit := s.shared.Slots.Foresee(p.Limits, c.Facts.Client); overLimit != nil {
		return foreseeOverLimit(p, c, quota, overLimit)
	}

	if p.Trial {
		names.Store = &s.shared.Forecast
	}
	host := *c.Host
	host.PasswordLevel, _ = s.shared.Passwords.Guard(c.Host).Level()
	o := names.Foresee(ctx, c, rewrite.Config{Policy: p, Host: &host, Quota: quota, Barred: s.storedPasswordBar(ctx, p, rule, c)})
	if o.Refusal == nil && !c.Listener.Raw {
		s.foreseeBlocks(p, c, &o)
	}
	o.Probed = probed
	return o
}

// foreseeOverLimit returns the outcome for a client that is over a limit. It starts a negotiation as a
// real session does, because a rule that refuses the client before the client has said anything takes
// precedence over the limit.
func foreseeOverLimit(p *policy.Policy, c forecast.Client, quota rewrite.Quota, overLimit *rewrite.Refusal) (o forecast.Outcome) {
	var out rewrite.Output
	if !c.Listener.Raw {
		known := c.Facts.OnArrival()
		o.Rule, _ = rewrite.New(rewrite.Config{Policy: p, Host: c.Host, Facts: known, Quota: quota, CallerServes: true}, &out).Rule()
	}
	if out.Refusal == nil {
		o.Rule = nil
	}
	o.Refusal = cmp.Or(out.Refusal, overLimit)
	return o
}

// listenerFault returns why a listener would not accept a client now, or nil.
func (s *Server) listenerFault(settings *policy.Listener) error {
	if s.draining.Load() {
		return errors.New("the proxy is stopping")
	}
	for _, l := range s.Listeners() {
		if l.Name == settings.Name && l.Listen == settings.Listen {
			return l.Err
		}
	}
	return nil
}

// foreseeReturn returns the held session that the client would be offered. If there is none, it
// returns the ids of the sessions whose connections would be probed first.
func (s *Server) foreseeReturn(p *policy.Policy, rule *policy.Rule, c forecast.Client) (_ *forecast.Held, probed []string) {
	if c.Listener.Raw || p.Holding(rule) == nil {
		return nil, nil
	}
	var claims dialog.Claims
	claims.Note(c.Vars)
	prospect := s.shared.Roster.Foresee(rule, c.Host, c.Facts, claims)
	h := prospect.Held
	if h == nil {
		return nil, prospect.Probed
	}
	return &forecast.Held{Session: h.SessionID(), Device: h.Startup.Device, Password: prospect.Password}, nil
}

// storedPasswordBar returns why the rule's stored password would not be sent, or nil.
func (s *Server) storedPasswordBar(ctx context.Context, p *policy.Policy, rule *policy.Rule, c forecast.Client) error {
	if rule == nil || rule.SignOn == nil {
		return nil
	}
	if block := s.blockOn(p, rule, c, rule.SignOn.User); block != nil {
		return barredBy(block)
	}
	return s.shared.Passwords.Barred(ctx, c.Host, rule.SignOn)
}

// foreseeBlocks applies max_failures to an outcome that admits the client, as the session's gate
// would.
func (s *Server) foreseeBlocks(p *policy.Policy, c forecast.Client, o *forecast.Outcome) {
	user := cmp.Or(o.Value(decode.VarUser), c.Facts.User)
	block := s.blockOn(p, o.Rule, c, user)
	switch {
	case block == nil:
	case block.UserID != "" && block.User == "": // the name may be a password, and an answer would confirm a guess at it
	case o.SignsOn(), block.UserID == "" && decode.KindOf(c.Facts.Terminal) != decode.Printer:
		o.TurnAway(rewrite.Refusal{Outcome: decode.Refused, Reason: block.Refusal(time.Now()), Cause: rewrite.Blocked})
	case block.UserID != "":
		o.Declined = block.Refusal(time.Now())
	}
}

// blockOn returns the block that would keep a sign-on from the host, or nil. user is empty if it is
// not known.
func (s *Server) blockOn(p *policy.Policy, rule *policy.Rule, c forecast.Client, user string) (block *attempts.Block) {
	if rule == nil || rule.Audit == nil {
		return nil
	}
	attempt := attempts.Attempt{Address: c.Facts.Client.Unmap(), Limits: limitsOf(rule.Audit)}
	attempt.Limits.Trial = p.Trial
	if user != "" {
		attempt.Users = []string{attempts.UserID(strings.ToUpper(strings.TrimSpace(user)))}
	}
	s.shared.UseLedger(func(l *attempts.Ledger) { block = l.Block(time.Now(), attempt) })
	return block
}
