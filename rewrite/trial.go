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
	// Declined, unless empty, is why one key would have been kept from the host. The session would have gone on.
	Declined string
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
	f.Optional().String("declined", e.Declined)
	if r := e.Refusal; r != nil && r.Outcome == decode.Denied {
		f.String("denied", r.Reason)
	} else if r != nil {
		f.String("refused", r.Reason)
	}
	return decode.WarnIf(e.Refusal != nil || e.Notes != nil || e.Declined != "")
}

// A trial follows a session that passes untouched, to say what the policy would have done.
type trial struct {
	stage trialStage
	vars  decode.Vars // the client's, until the verdict
}

type trialStage uint8

const (
	listening trialStage = iota
	overheard            // data has begun, so no more is to be negotiated
	judged
	objected // the session would have been refused
)

// noteData and status are also for the nil trial of a policy that is in force.
func (t *trial) noteData() {
	if t != nil {
		t.stage = max(t.stage, overheard)
	}
}

func (t *trial) status() status {
	if t != nil && t.stage < judged {
		return busy
	}
	return settled
}

func (n *Negotiation) awaitsVerdict() bool { return n.trial.status() == busy && n.phase == relaying }

// judge gives the verdict, once nothing more that bears on it can come.
func (n *Negotiation) judge() {
	t, facts := n.trial, n.cfg.Facts
	hasClosed := n.client.spoke && (n.client.state != open || n.host.state != open)
	heardAll := n.knows(policy.NeedTerminal) && n.environ.client >= answered || t.stage == overheard || hasClosed
	if heardAll {
		facts.Unknown = 0
	}
	rule, missing := n.cfg.Policy.Match(facts)
	if missing != 0 || !heardAll && !rule.Passive() && rule.Deny == "" {
		return
	}
	vars, verdict := t.vars, new(Trial)
	n.rule, n.decidedFor, n.cfg.Facts, *t = rule, facts.Terminal, facts, trial{stage: judged}
	n.out.report(verdict)
	if rule != nil {
		verdict.Rule = rule.Name
		verdict.Refusal = n.foresee(vars, verdict)
	}
	if verdict.Refusal != nil {
		t.stage = objected
	} else {
		n.admitVars(vars)
	}
}

// foresee fills in what the rule would make of vars, or returns why it would refuse.
func (n *Negotiation) foresee(vars decode.Vars, verdict *Trial) *Refusal {
	rule, x := n.rule, &n.environ
	switch {
	case rule.Deny != "":
		return &Refusal{Outcome: decode.Denied, Reason: rule.Deny}
	case !x.hostOffers() && insists(rule, n.cfg.Facts.Terminal):
		return &Refusal{Outcome: decode.Refused, Reason: fmt.Sprintf(takesNoVariables, rule.Name)}
	case !x.hostOffers() || rule.Passive():
		return nil
	}
	e, seed := &editor{rule: rule}, x.seed
	e.level, _ = n.level()
	if x.requests == 0 && x.exchange == unexchanged { // the client refused the option, so the host's seed was not seen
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
	case n.trial.stage != objected:
		verdict := &Trial{Refusal: &r}
		if n.rule != nil {
			verdict.Rule = n.rule.Name
		}
		n.trial.stage = objected
		n.out.report(verdict)
	}
}
