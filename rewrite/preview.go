package rewrite

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Preview returns the variables that the host would get from a client that sends vars, and how they
// differ from vars. The rule may be nil, but must not deny. If the rule names devices, the first name
// of its pool stands for the name that would be leased. An error is the reason for which the session
// would be refused.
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

// assumedLevel returns the host's password level. If a substitute is needed and only the host knows
// its level, it assumes level 3, and returns a note that says so.
func assumedLevel(rule *policy.Rule, host *policy.Host, facts policy.Facts, vars decode.Vars) (_ policy.Level, notes []string) {
	needsLevel := rule != nil && (signsOn(rule, facts.Terminal) || (&editor{rule: rule}).needsSeed(vars))
	if host.PasswordLevel != policy.LevelAuto || !needsLevel {
		return host.PasswordLevel, nil
	}
	return 3, []string{"the running proxy asks the host for its password level; level 3 stands for it here"}
}

// Foresee returns what trial mode would report for a client that sends vars, without any connection.
// cfg.Facts must have every fact that vars do not give. If the client would be asked for another
// device name, it gives each of offers in turn. Unless the session would be refused, it stays counted
// in cfg's Quota and Forecast.
func Foresee(cfg Config, vars decode.Vars, offers ...string) *Trial {
	cfg.Facts.Learn(vars)
	cfg.Facts.Unknown, cfg.Guard = 0, nil
	rule, _ := cfg.Policy.Match(cfg.Facts)
	level, notes := assumedLevel(rule, cfg.Host, cfg.Facts, vars)
	cfg.Host = &policy.Host{Name: cfg.Host.Name, PasswordLevel: level}

	var out Output
	n := &Negotiation{cfg: cfg, out: &out, phase: relaying, trial: &trial{vars: vars}}
	n.environ.client, n.environ.option = answered, enabled
	n.concludeTrial()
	for _, name := range append(slices.Clip(offers), "") {
		if n.trial.stage == counting {
			n.tryNextName(name)
		}
	}
	verdict := out.Events[len(out.Events)-1].(*Trial) // if there are two, the second is a refusal, and overrides the first
	if verdict.Refusal == nil && verdict.Vars == nil {
		verdict.Vars = vars.Describe()
	}
	verdict.Notes = append(notes, verdict.Notes...)
	return verdict
}
