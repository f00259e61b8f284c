package rewrite

import (
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/sentence"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Trial is the event that says what a policy in trial mode ([policy.Policy.Trial]) would have done
// with a session. A second Trial follows if the client later says something that would have ended the
// session.
type Trial struct {
	Rule    string           // empty if none matches
	Device  string           // the name that the rule would have given; empty if it gives none
	Changed []decode.Setting // as in [decode.Environ]
	Removed []string
	Pool    string // the names that the session could have got
	Ends    string // the session that would have been ended, so that this one could take over its name
	Notes   []string
	Refusal *Refusal // nil if the session would have gone on
	// Declined, unless empty, says why one key would have been kept from the host. The session would
	// have gone on.
	Declined string

	// Vars are all the variables that the host would have got. The log leaves them out.
	Vars []decode.Setting
}

// EventName implements [decode.Event].
func (*Trial) EventName() string { return "trial" }

// Describe implements [decode.Describer].
func (e *Trial) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.String("rule", e.Rule)
	f.Optional().String("device", e.Device)
	f.Optional().Settings("changed", e.Changed)
	f.Optional().Strings("removed", e.Removed)
	f.Optional().String("pool", e.Pool)
	f.Optional().String("ends", e.Ends)
	f.Optional().Strings("notes", e.Notes)
	f.Optional().String("declined", e.Declined)
	if r := e.Refusal; r != nil && r.Outcome == decode.Denied {
		f.String("denied", r.Reason)
	} else if r != nil {
		f.String("refused", r.Reason)
	}
	return decode.WarnIf(e.Refusal != nil || e.Notes != nil || e.Declined != "")
}

// A Forecast takes the place of one session's [Names] while the policy is in trial mode. Its methods
// must not block.
type Forecast interface {
	// Take returns the name that the session would get from the pool, which is empty if there is none.
	// If the session would take that name over from another, ended is the id of the session that would
	// be ended.
	Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name, ended string)
	// Release says that the session would have been refused after all.
	Release()
}

// A trial follows a session that passes untouched, to say what the policy would have done.
type trial struct {
	stage   trialStage
	vars    decode.Vars // the client's variables, until the verdict
	naming  naming
	record  []byte // the host's unfinished record, in stage counting
	renamed bool   // the proxy would have chosen the name, and would have answered the host's requests for another
	unsure  bool   // the proxy would have asked the client for another name, but the host has not
	asked   bool   // the host has asked for another name, and has had no answer
}

type trialStage uint8

const (
	listening trialStage = iota // the verdict waits for the client's facts
	dataBegun                   // data has begun, so the negotiation is over
	// In stage counting, the rule would keep the client's own name, but that name is in use. With the
	// policy in force, the proxy would ask the client for another. In trial mode the host will
	// probably ask, so the verdict waits for the client's answer.
	counting
	countingOver // the device has started, and the host did not ask
	judged       // the verdict has been reported
	wouldRefuse  // the session would have been refused
)

// noteData records that a side has begun to send data. t may be nil, as it is while the policy is in
// force.
func (t *trial) noteData() {
	switch {
	case t == nil:
	case t.stage == listening:
		t.stage = dataBegun
	case t.stage == counting:
		t.stage = countingOver
	}
}

// status may also be called on a nil trial.
func (t *trial) status() status {
	if t != nil && t.stage < judged {
		return busy
	}
	return settled
}

// noteHostData is noteData for the host's data. It ignores a startup record that turns the name down,
// because the host's request for another name follows that record.
func (t *trial) noteHostData(token decode.Token) {
	if t.stage != counting {
		t.noteData()
		return
	}
	t.record = append(t.record, token.Data...)
	if token.Command != decode.EOR && len(t.record) <= maxStartup {
		return
	}
	record, _ := decode.ParseRecord(t.record)
	if startup, ok := record.Startup(); !ok || startup.Code != decode.CodeDeviceUnavailable {
		t.noteData()
	}
	t.record = nil
}

func (n *Negotiation) awaitsVerdict() bool { return n.trial.status() == busy && n.phase == relaying }

// noteTrialVars takes in variables that the client sends in trial mode.
func (n *Negotiation) noteTrialVars(vars decode.Vars) {
	t := n.trial
	answersCollision := t.asked
	t.asked = false
	switch {
	case n.awaitsVerdict() && t.stage >= counting && answersCollision:
		n.tryNextName(vars.Text(decode.VarDevice))
	case n.awaitsVerdict():
		t.vars = merge(t.vars, vars)
	case !t.renamed || !answersCollision:
		n.admitVars(vars)
	}
}

// concludeTrial reports the trial's verdict, once nothing that could change it is still to come.
func (n *Negotiation) concludeTrial() {
	t, facts := n.trial, n.cfg.Facts
	hasClosed := n.client.spoke && (n.client.state != open || n.host.state != open)
	if t.stage >= counting {
		if t.stage == countingOver || hasClosed {
			n.tryNextName("")
		}
		return
	}
	heardAll := n.knows(policy.NeedTerminal) && n.environ.client >= answered || t.stage == dataBegun || hasClosed
	if heardAll {
		facts.Unknown = 0
	}
	rule, missing := n.cfg.Policy.Match(facts)
	if missing != 0 || !heardAll && !rule.Passive() && rule.Deny == "" {
		return
	}
	n.rule, n.decidedFor, n.cfg.Facts = rule, facts.Terminal, facts
	switch {
	case rule == nil:
		n.giveVerdict(new(Trial))
	case rule.Deny != "":
		n.giveVerdict(&Trial{Refusal: &Refusal{Outcome: decode.Denied, Reason: rule.Deny}})
	case !n.takeQuota(rule):
		n.giveVerdict(&Trial{Refusal: overLimit(rule)})
	case !n.environ.hostOffers() && requiresVars(rule, facts.Terminal):
		n.giveVerdict(&Trial{Refusal: &Refusal{Outcome: decode.Refused, Reason: fmt.Sprintf(takesNoVariables, rule.Name)}})
	case !n.environ.hostOffers() || rule.Passive():
		n.giveVerdict(new(Trial))
	case !rule.NamesDevice():
		n.giveVerdict(n.foreseeVars(new(Trial)))
	default:
		n.foreseeName(t.stage == listening && n.clientCanAnswer())
	}
}

const unsureNote = "the client's own name would be in use, and it would be asked for another; if it has one, it keeps that instead"

// tryNextName goes on with the client's next device name, which is empty if the client has none.
func (n *Negotiation) tryNextName(name string) {
	n.trial.unsure = n.trial.unsure || name == ""
	n.hearOffer(&n.trial.naming, name)
	n.foreseeName(n.trial.stage == counting && n.clientCanAnswer())
}

// foreseeName gives the verdict of a rule that names devices, unless that has to wait for the
// client's next name.
func (n *Negotiation) foreseeName(mayCount bool) {
	t, verdict := n.trial, new(Trial)
	pool, err := n.nextPool(&t.naming)
	if err != nil {
		n.giveVerdict(&Trial{Refusal: &Refusal{Outcome: decode.Refused, Reason: sentence.Of(err.Error())}})
		return
	}
	verdict.Device = pool.Name(0)
	if n.cfg.Forecast != nil {
		verdict.Device, verdict.Ends = n.cfg.Forecast.Take(n.rule, pool, n.cfg.Facts)
	}
	switch {
	case verdict.Device != "":
		n.giveVerdict(n.foreseeVars(verdict))
	case t.naming.source == rulesPool:
		n.giveVerdict(&Trial{Refusal: n.noName(pool)})
	case mayCount && len(t.naming.offered) < maxOffers:
		t.stage = counting
		t.naming.offered = append(t.naming.offered, n.cfg.Facts.Device)
	default:
		t.naming.source = rulesPool
		n.foreseeName(false)
	}
}

// foreseeVars adds to verdict what the rule would make of the client's variables.
func (n *Negotiation) foreseeVars(verdict *Trial) *Trial {
	x, vars := &n.environ, n.trial.vars
	e := &editor{rule: n.rule, device: verdict.Device}
	seed := x.seed
	e.level, _ = n.level()
	e.barred = n.cfg.Barred
	if x.requests == 0 && x.exchange == unexchanged { // the client refused the option, so the host's seed was not seen
		seed = new(newSeed())
	}
	var diff decode.Environ
	edited, err := e.edit(vars, nil, n.cfg.Facts, seed, &diff)
	if err != nil {
		return &Trial{Ends: verdict.Ends, Refusal: &Refusal{Outcome: decode.Refused, Reason: sentence.Of(err.Error())}}
	}
	pool, _ := n.rule.Pool(n.cfg.Facts)
	verdict.Pool, verdict.Vars = pool.String(), edited.Describe()
	verdict.Removed, verdict.Notes = diff.Removed, diff.Notes
	// A later name that the client has offered is its own, and so is not a change.
	counted := n.trial.naming.offered != nil && verdict.Device == n.cfg.Facts.Device
	verdict.Changed = slices.DeleteFunc(diff.Changed, func(s decode.Setting) bool {
		return s.Name == decode.VarSeed || s.Name == decode.VarDevice && counted
	})
	return verdict
}

func (n *Negotiation) giveVerdict(verdict *Trial) {
	t := n.trial
	vars := t.vars
	if t.unsure {
		verdict.Notes = append(verdict.Notes, unsureNote)
	}
	*t = trial{stage: judged, renamed: verdict.Device != "", asked: t.asked}
	n.reportTrial(verdict)
	if verdict.Refusal == nil {
		if t.renamed {
			vars = without(vars, decode.VarDevice) // the client may have offered another name since
		}
		n.admitVars(vars)
	}
}

func (n *Negotiation) reportTrial(verdict *Trial) {
	if n.rule != nil {
		verdict.Rule = n.rule.Name
	}
	n.out.report(verdict)
	if verdict.Refusal == nil {
		return
	}
	n.trial.stage = wouldRefuse
	if n.cfg.Forecast != nil {
		n.cfg.Forecast.Release()
	}
	if n.cfg.Quota != nil {
		n.cfg.Quota.Release()
	}
}

// refuseOrReport refuses the session because of a rule. In trial mode it only reports that the session
// would have been refused.
func (n *Negotiation) refuseOrReport(outcome decode.Outcome, reason string) {
	r := Refusal{Outcome: outcome, Reason: reason}
	switch {
	case n.trial == nil:
		n.refuse(r)
	case n.trial.stage != wouldRefuse:
		n.reportTrial(&Trial{Refusal: &r})
	}
}
