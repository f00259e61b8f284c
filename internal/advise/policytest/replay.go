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

// A Log says which part of the proxy's log is replayed.
type Log struct {
	Paths []string
	// Since, unless zero, leaves earlier sessions out of the report. They still use up device names, and count
	// towards limits.
	Since time.Time
	// Progress, unless nil, shows how much has been read.
	Progress *progress.Bar
}

// open opens the log for one pass. passes is how many there will be in all, for the progress bar.
func (l Log) open(passes int64) (*logread.Log, error) {
	log, err := logread.OpenFiles(l.Paths...)
	if err == nil && l.Progress != nil {
		l.Progress.Total = passes * log.Size()
		log.Progress = l.Progress.Advance
	}
	return log, err
}

// Replay tries the next policy on the sessions of a log, in order, and reports which clients would notice a
// difference.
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
	// taken has the device names that the replay gave to a client which had another name in the log. If a
	// client loses its remembered name, that is reported only for these names. Any other loss may have a cause
	// that the lease store knew and the log does not show.
	taken map[lease.Key]bool
}

// A result is what the next policy would do with a session that has not yet ended in the log.
type result struct {
	outcome  *forecast.Outcome // nil if it would not get as far as a rule
	findings []finding         // set at the start if both policies admit the client, or if outcome is nil
}

// recallOwners makes a first pass through the log to learn which names were remembered for which clients, so
// that the replay starts with them.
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
		c := clientOf(p, s)
		was := namingOf(s)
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

// connect replays the start of a session. It returns nil if the log says too little about the session.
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

// conclude replays the end of a session, and adds its findings to the report. Only then does the log have the
// session's outcome and all its sign-ons.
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

// saidTooLittle reports whether a client disconnected before it had sent what the policy would need to know.
func saidTooLittle(p *policy.Policy, s *logread.Session, f policy.Facts) bool {
	if s.Terminal != "" || len(s.Environs) > 0 || s.Device != "" {
		return false
	}
	f.Unknown = policy.NeedTerminal | policy.NeedEnviron
	rule, missing := p.Match(f)
	return missing != 0 || !rule.Passive() && rule.Deny == "" && s.Outcome != decode.Denied
}

// clientOf returns a session's client as p would see it. Its Listener is nil if p lacks the session's
// listener.
func clientOf(p *policy.Policy, s *logread.Session) (c forecast.Client) {
	if c.Listener = listenerFor(p, s.Listener); c.Listener == nil {
		return c
	}
	c.Host = c.Listener.Host
	for _, h := range c.Listener.Hosts { // an intercepting listener has several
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
		c.Offers = append(c.Offers, kept.name) // the proxy asked the client for its next name, which the log does not show
	}
	c.Facts = policy.Facts{
		Client: s.Client.Addr(), Listener: c.Listener.Name, TLS: c.Listener.TLS != nil, Cert: s.Cert, At: s.Start, Terminal: s.Terminal,
	}.Claiming(c.Vars)
	return c
}

// listenerFor returns p's listener for a name in the log, or nil. A listener that has no name is logged by its
// address, and is then also found by its port.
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

// varsOf turns the settings that the log shows back into variables, with made-up secrets.
func varsOf(settings []decode.Setting) (vars decode.Vars) {
	for _, s := range settings {
		switch s.Name {
		case decode.VarSeed: // a made-up substitute comes with its own seed
		case decode.VarPassword, decode.VarTicket:
			vars = append(vars, forecast.MadeUp(decode.Credential(s.Value))...)
		default:
			vars = append(vars, forecast.Var(s.Name, s.Value))
		}
	}
	return vars
}
