package rewrite

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Preview returns the variables that the host would get from a client that sends
// vars, and how they differ. The rule may be nil, but must not deny. If it names
// devices, the first name of its pool stands for the one that would be leased.
// An error is the reason that the session would be refused with.
func Preview(rule *policy.Rule, host *policy.Host, facts policy.Facts, vars decode.Vars) (got []decode.Setting, diff *decode.Environ, err error) {
	diff = &decode.Environ{Vars: vars.Describe()}
	if rule.Passive() {
		return diff.Vars, diff, nil
	}
	e := &editor{rule: rule}
	e.level, diff.Notes = assumedLevel(rule, host, facts, vars)
	if rule.NamesDevice() {
		pool, err := rule.Pool(facts)
		if err != nil {
			return nil, nil, err
		}
		e.device = pool.Name(0)
	}
	edited, err := e.edit(vars, nil, facts, new(newSeed()), diff)
	if err != nil {
		return nil, nil, err
	}
	return edited.Describe(), diff, nil
}

// assumedLevel returns the host's password level, or one that stands for it where only the host knows.
func assumedLevel(rule *policy.Rule, host *policy.Host, facts policy.Facts, vars decode.Vars) (_ policy.Level, notes []string) {
	if host.PasswordLevel != policy.LevelAuto || rule == nil || !signsOn(rule, facts.Terminal) && !(&editor{rule: rule}).needsSeed(vars) {
		return host.PasswordLevel, nil
	}
	return 3, []string{"the running proxy asks the host for its password level; level 3 stands for it here"}
}

// Foresee returns the verdict that a trial would give on a client that sends vars, with no
// connection. cfg.Facts must have all that vars do not. Asked for another device name, the client
// gives each of offers in turn. The session stays in cfg's Quota and Forecast, unless it is refused.
func Foresee(cfg Config, vars decode.Vars, offers ...string) *Trial {
	cfg.Facts.Learn(vars)
	cfg.Facts.Unknown, cfg.Guard = 0, nil
	rule, _ := cfg.Policy.Match(cfg.Facts)
	level, notes := assumedLevel(rule, cfg.Host, cfg.Facts, vars)
	cfg.Host = &policy.Host{Name: cfg.Host.Name, PasswordLevel: level}

	var out Output
	n := &Negotiation{cfg: cfg, out: &out, phase: relaying, trial: &trial{vars: vars}}
	n.environ.client, n.environ.option = answered, enabled
	n.judge()
	for _, name := range append(slices.Clip(offers), "") {
		if n.trial.stage == counting {
			n.countOn(name)
		}
	}
	verdict := out.Events[len(out.Events)-1].(*Trial) // a second one is a refusal, and so the last word
	if verdict.Refusal == nil && verdict.Vars == nil {
		verdict.Vars = vars.Describe()
	}
	verdict.Notes = append(notes, verdict.Notes...)
	return verdict
}
