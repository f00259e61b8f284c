package policytest

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Log is the part of the proxy's log that a policy is put to.
type Log struct {
	Paths []string
	// Since, unless zero, leaves earlier sessions out of the report. They still take up names and places.
	Since time.Time
	// Progress, unless nil, shows how much has been read.
	Progress *progress.Bar
}

// open starts one of a number of passes through the log.
func (l Log) open(passes int64) (*logread.Log, error) {
	log, err := logread.OpenFiles(l.Paths...)
	if err == nil && l.Progress != nil {
		l.Progress.Total, log.Progress = passes*log.Size(), l.Progress.Advance
	}
	return log, err
}

// Replay puts the sessions of a log to the next policy, in order, and reports who would notice.
func Replay(next *policy.Policy, from Log) (*Report, error) {
	r := &replay{site: forecast.Site{Policy: next}, since: from.Since, report: newReport(next), taken: map[lease.Key]bool{}}
	passes := int64(1)
	if slices.ContainsFunc(next.Rules, func(rule *policy.Rule) bool { return rule.Sticky != policy.StickyOff }) {
		passes++
		if err := r.recallOwners(from, passes); err != nil {
			return nil, err
		}
	}
	log, err := from.open(passes)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	results := map[string]*result{}
	for change, err := range log.Changes() {
		s := change.Session
		switch {
		case err != nil:
			return nil, err
		case !change.End:
			if result := r.connect(s); result != nil {
				results[s.ID] = result
			}
		case results[s.ID] != nil:
			r.conclude(s, results[s.ID])
			delete(results, s.ID)
		}
	}
	if r.report.Sessions == 0 {
		return nil, errors.New("the log has no session that could be put to the policy, so nothing was tested")
	}
	r.report.finish(log.Notes())
	return r.report, nil
}

// A replay is the state of one run through a log.
type replay struct {
	site   forecast.Site
	since  time.Time
	report *Report
	// taken has the names that went to a client which the log names in another way. Only the loss
	// of one of these is the policy's doing, since a log does not show all that a store knew.
	taken map[lease.Key]bool
}

// A result is what the next policy makes of a session that is still open.
type result struct {
	outcome  *forecast.Outcome // nil if it would not get as far as a rule
	findings []finding         // if both admit it, or else with no outcome
}

// recallOwners reads the log once ahead, to start with the names that the store remembered.
func (r *replay) recallOwners(from Log, passes int64) error {
	p := r.site.Policy
	log, err := from.open(passes)
	if err != nil {
		return err
	}
	defer log.Close()
	var remembered []lease.Lease
	seen := map[lease.Key]bool{}
	for s, err := range log.Sessions() {
		if err != nil {
			return err
		}
		c, was := clientOf(p, s), namingOf(s)
		if c.Listener == nil || !was.byProxy {
			continue
		}
		rule, _ := p.Match(c.Facts)
		key := lease.Key{Host: c.Host.Name, Name: was.name}
		if owner := was.ownerOr(rule.Owner(c.Facts)); owner != "" && !seen[key] {
			seen[key] = true
			remembered = append(remembered, lease.Lease{Host: key.Host, Name: key.Name, State: lease.Remembered, Owner: owner, Since: s.End})
		}
	}
	r.site.Names.Restart(remembered, nil)
	return nil
}

// connect returns nil for a session that the log says too little of.
func (r *replay) connect(s *logread.Session) *result {
	p := r.site.Policy
	c := clientOf(p, s)
	switch {
	case s.Partial:
		r.report.partial++
		return nil
	case c.Listener == nil:
		return &result{findings: []finding{findingOf("would find no listener %s", s.Listener)}}
	case s.TLS == logread.No && c.Facts.TLS:
		return &result{findings: []finding{findingOf("would need TLS on listener %s", c.Listener.Name)}}
	case s.TLS == logread.Yes && !c.Facts.TLS:
		return &result{findings: []finding{findingOf("would get no TLS on listener %s", c.Listener.Name)}}
	case !c.Listener.Raw && saidTooLittle(p, s, c.Facts):
		r.report.silent++
		return nil
	}
	if s.Terminal == "" && !c.Listener.Raw && (p.MatchesOn("terminal") || p.MatchesOn("kind")) {
		r.report.noTerminal++
	}
	o := r.site.Connect(s.ID, c)
	if o.Refusal != nil || o.HealthCheck || s.TurnedAway() {
		return &result{outcome: &o}
	}
	return &result{&o, r.compareSession(s, c, &o)}
}

// conclude is for the end of a session, when the log has its outcome and all its sign-ons.
func (r *replay) conclude(s *logread.Session, result *result) {
	r.site.Disconnect(s.ID)
	switch o := result.outcome; {
	case s.Start.Before(r.since):
		return
	case o == nil:
	case o.Refusal != nil || o.HealthCheck:
		result.findings = compareRefusal(s, o)
	case s.TurnedAway():
		result.findings = compareAdmission(s, o)
	case o.Rule != nil && o.Rule.Audit.DeniedProfiles() != nil:
		result.findings = append(result.findings, deniedProfiles(s, o.Rule)...)
		if s.Audited != logread.Yes && decode.KindOf(s.Terminal) != decode.Printer {
			r.report.unaudited++
		}
	}
	r.report.add(s, result.findings)
}

// saidTooLittle reports whether a client went before it had said what the policy would ask.
func saidTooLittle(p *policy.Policy, s *logread.Session, f policy.Facts) bool {
	if s.Terminal != "" || len(s.Environs) > 0 || s.Device != "" {
		return false
	}
	f.Unknown = policy.NeedTerminal | policy.NeedEnviron
	rule, missing := p.Match(f)
	return missing != 0 || !rule.Passive() && rule.Deny == "" && s.Outcome != decode.Denied
}

// clientOf returns a session's client as p would see it. It has no listener if p has none for it.
func clientOf(p *policy.Policy, s *logread.Session) (c forecast.Client) {
	if c.Listener = listenerFor(p, s.Listener); c.Listener == nil {
		return c
	}
	c.Host = c.Listener.Host
	for _, h := range c.Listener.Hosts { // which are several under interception
		if h.Name == s.HostName || s.HostName == "" && h.Address == s.HostAddress {
			c.Host = h
		}
	}
	for _, e := range s.Environs {
		if name := forecast.ValueIn(e.Vars, decode.VarDevice); c.Vars.Value(decode.VarDevice) != nil && name != "" {
			c.Offers = append(c.Offers, strings.ToUpper(strings.TrimSpace(name)))
		} else {
			c.Vars = append(c.Vars, varsOf(e.Vars)...)
		}
	}
	if kept := namingOf(s); kept.isOwn && !slices.Contains(c.Offers, kept.name) {
		c.Offers = append(c.Offers, kept.name) // the proxy had it count on, which the log does not show
	}
	c.Facts = policy.Facts{
		Client: s.Client.Addr(), Listener: c.Listener.Name, TLS: c.Listener.TLS != nil, Cert: s.Cert, At: s.Start, Terminal: s.Terminal,
	}.Claiming(c.Vars)
	return c
}

// listenerFor goes by the name. A listener that has none is logged by its address, and is found by its port.
func listenerFor(p *policy.Policy, name string) (found *policy.Listener) {
	port := func(address string) string { return address[strings.LastIndex(address, ":")+1:] }
	_, notAddress := netip.ParseAddrPort("0.0.0.0:" + port(name))
	for _, ln := range p.Listeners {
		switch {
		case ln.Name == name || ln.Listen == name:
			return ln
		case notAddress == nil && port(ln.Listen) == port(name):
			found = cmp.Or(found, ln)
		}
	}
	return found
}

// varsOf returns variables that the log would show as settings.
func varsOf(settings []decode.Setting) (vars decode.Vars) {
	for _, s := range settings {
		switch s.Name {
		case decode.VarSeed: // a substitute brings its own
		case decode.VarPassword, decode.VarTicket:
			vars = append(vars, forecast.MadeUp(decode.Credential(s.Value))...)
		default:
			vars = append(vars, forecast.Var(s.Name, s.Value))
		}
	}
	return vars
}
