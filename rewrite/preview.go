package rewrite

import (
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
	e := &editor{rule: rule, credentials: credentials{level: host.PasswordLevel}}
	if e.level == policy.LevelAuto && (signsOn(rule, facts.Terminal) || e.needsSeed(vars)) {
		e.level = 3
		diff.Notes = append(diff.Notes, "the running proxy asks the host for its password level; level 3 stands for it here")
	}
	edited, err := e.preview(vars, facts, new(newSeed()), diff)
	if err != nil {
		return nil, nil, err
	}
	return edited.Describe(), diff, nil
}

// preview is edit with the first name of the rule's pool, which it does not lease.
func (e *editor) preview(vars decode.Vars, facts policy.Facts, seed *[8]byte, diff *decode.Environ) (decode.Vars, error) {
	if e.rule.NamesDevice() {
		pool, err := e.rule.Pool(facts)
		if err != nil {
			return nil, err
		}
		e.device = pool.Name(0)
	}
	return e.edit(vars, nil, facts, seed, diff)
}
