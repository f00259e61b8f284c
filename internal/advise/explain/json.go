package explain

import (
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Result is an answer for a program to read.
type Result struct {
	Client   string    `json:"client"`
	Listener string    `json:"listener"`
	Host     string    `json:"host"`
	At       time.Time `json:"at"`
	Trial    bool      `json:"trial"`

	Passed []PassedRule `json:"passed"` // the rules before Rule, which do not match
	Rule   string       `json:"rule"`   // empty if none matches
	Line   int          `json:"line,omitempty"`

	Outcome string `json:"outcome"` // admitted, denied, refused or health_check; in a running proxy also resumed or not_listening
	Reason  string `json:"reason,omitempty"`
	Resumes string `json:"resumes,omitempty"` // the held session that it would return to
	Ends    string `json:"ends,omitempty"`    // the session that it would take over

	Device  string            `json:"device"` // empty if the host chooses
	Pool    string            `json:"pool,omitempty"`
	Vars    map[string]string `json:"vars"` // as the host gets them
	Changed map[string]string `json:"changed"`
	Removed []string          `json:"removed"`
	Notes   []string          `json:"notes"`
}

// A PassedRule says why a rule does not match.
type PassedRule struct {
	Rule    string `json:"rule"`
	Line    int    `json:"line"`
	Because string `json:"because"`
}

// NewResult returns what [Answer] says, in a form that a program can read.
func NewResult(p *policy.Policy, c forecast.Client, o forecast.Outcome) Result {
	r := Result{
		Client: c.Facts.Client.String(), Listener: c.Listener.Name, Host: c.Host.Name, At: c.Facts.At.In(p.Zone()).Truncate(time.Second), Trial: p.Trial,
		Passed: []PassedRule{}, Outcome: "admitted", Device: o.Device(), Pool: o.Pool, Ends: o.Ends,
		Vars: byName(hideSeed(o.Vars, c.Vars)), Changed: byName(o.Changed),
		Removed: append([]string{}, o.Removed...), Notes: append([]string{}, o.Notes...),
	}
	if o.Rule != nil {
		r.Rule, r.Line = o.Rule.Name, o.Rule.Line
	}
	switch {
	case o.Unheard != nil:
		r.Outcome, r.Reason = "not_listening", o.Unheard.Error()
	case o.HealthCheck:
		r.Outcome = "health_check"
	case o.Held != nil:
		r.Outcome, r.Resumes = "resumed", o.Held.Session
	case o.Refusal != nil:
		r.Outcome, r.Reason = string(o.Refusal.Outcome), o.Refusal.Reason
	}
	reachesRules := o.Unheard == nil && !o.HealthCheck && !isOverLimit(o) && !c.Listener.Raw && c.Host.Closed == ""
	if reachesRules {
		r.Passed = append(r.Passed, passedRules(p, o.Rule, c.Facts)...)
	}
	return r
}

func passedRules(p *policy.Policy, match *policy.Rule, facts policy.Facts) (passed []PassedRule) {
	for _, r := range p.Rules {
		if r == match {
			break
		}
		passed = append(passed, PassedRule{r.Name, r.Line, strings.Join(r.Mismatches(facts), "; ")})
	}
	return passed
}

func byName(settings []decode.Setting) map[string]string {
	values := map[string]string{}
	for _, s := range settings {
		values[s.Name] = s.Value
	}
	return values
}
