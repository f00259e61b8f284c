package rewrite

import (
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Trial says what a policy that is [policy.Policy.Trial] would have done with a session.
// A second one follows if later claims would have ended the session.
type Trial struct {
	Rule    string           // empty if none matches
	Changed []decode.Setting // as in [decode.Environ]; the first of Pool stands for the name
	Removed []string
	Pool    string // the names that the session could have got
	Notes   []string
	Refusal *Refusal // nil if it would have gone on
}

// EventName implements [decode.Event].
func (*Trial) EventName() string { return "trial" }

// Describe implements [decode.Describer].
func (e *Trial) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.String("rule", e.Rule)
	f.Optional().Settings("changed", e.Changed)
	f.Optional().Strings("removed", e.Removed)
	f.Optional().String("pool", e.Pool)
	f.Optional().Strings("notes", e.Notes)
	if r := e.Refusal; r != nil && r.Outcome == decode.Denied {
		f.String("denied", r.Reason)
	} else if r != nil {
		f.String("refused", r.Reason)
	}
	return decode.WarnIf(e.Refusal != nil || e.Notes != nil)
}

// A trial is what a session that passes untouched has yet to be judged by.
type trial struct {
	vars     decode.Vars // the client's last, until the verdict
	late     bool        // data has begun, so no more is to be negotiated
	judged   bool
	objected bool
}

func (n *Negotiation) awaitsVerdict() bool {
	return n.trial != nil && !n.trial.judged && n.phase == passing
}

// judge gives the verdict, once nothing more that bears on it can come.
func (n *Negotiation) judge() {
	c, t := &n.client, n.trial
	facts := n.cfg.Facts
	heardAll := n.knows(policy.NeedTerminal) && c.environ >= answered || t.late || c.spoke && (c.closed || n.host.closed)
	if heardAll {
		facts.Unknown = 0
	}
	rule, missing := n.cfg.Policy.Match(facts)
	if missing != 0 || !heardAll && !rule.Passive() && rule.Deny == "" {
		return
	}
	vars, verdict := t.vars, new(Trial)
	n.rule, n.decidedKind, n.cfg.Facts, t.judged, t.vars = rule, n.kind(), facts, true, nil
	n.out.Events = append(n.out.Events, verdict)
	if rule == nil {
		n.admitVars(vars)
		return
	}
	verdict.Rule = rule.Name
	if verdict.Refusal = n.foresee(vars, verdict); verdict.Refusal == nil {
		n.admitVars(vars)
	} else {
		t.objected = true
	}
}

// foresee fills in what the rule would make of vars, or returns why it would refuse.
func (n *Negotiation) foresee(vars decode.Vars, verdict *Trial) *Refusal {
	rule, h := n.rule, &n.host
	switch {
	case rule.Deny != "":
		return &Refusal{Outcome: decode.Denied, Reason: rule.Deny}
	case !h.offered && insists(rule, n.kind()):
		return &Refusal{Outcome: decode.Refused, Reason: fmt.Sprintf(takesNoVariables, rule.Name)}
	case !h.offered || rule.Passive():
		return nil
	}
	e, seed := editor{rule: rule, level: n.cfg.Host.PasswordLevel}, h.seed
	if n.cfg.Guard != nil {
		e.level, _ = n.cfg.Guard.Level()
	}
	if h.request == nil { // the client refused the option, so the host's seed was not seen
		seed = new(newSeed())
	}
	var diff decode.Environ
	if _, err := e.preview(vars, n.cfg.Facts, seed, &diff); err != nil {
		return &Refusal{Outcome: decode.Refused, Reason: sentence(err)}
	}
	pool, _ := rule.Pool(n.cfg.Facts)
	verdict.Pool, verdict.Removed, verdict.Notes = pool.String(), diff.Removed, diff.Notes
	verdict.Changed = slices.DeleteFunc(diff.Changed, func(s decode.Setting) bool { return s.Name == decode.VarSeed })
	return nil
}

// object refuses the session for what a rule says, or on trial says that it would have.
func (n *Negotiation) object(outcome decode.Outcome, reason string) {
	r := Refusal{Outcome: outcome, Reason: reason}
	switch {
	case n.trial == nil:
		n.refuse(r)
	case !n.trial.objected:
		verdict := &Trial{Refusal: &r}
		if n.trial.objected = true; n.rule != nil {
			verdict.Rule = n.rule.Name
		}
		n.out.Events = append(n.out.Events, verdict)
	}
}
