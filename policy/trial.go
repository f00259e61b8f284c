package policy

import "go.yaml.in/yaml/v4"

const notInForce = "the policy is NOT in force: every session passes unchanged, and the log's trial events say what it would do"

func (l *loader) trial(n *yaml.Node) {
	l.policy.Trial = l.Boolean(n, "trial")
	if l.policy.Trial {
		l.Warnf(n, "%s; remove trial to apply it", notInForce)
	}
}

// OnTrial returns a copy of p that is on trial. If a [Watcher] is made from the copy, every policy that it
// loads is on trial too.
func (p *Policy) OnTrial() *Policy {
	trial := *p
	trial.Trial, trial.forcedTrial = true, true
	if !p.Trial {
		warning := Problem{File: p.Path, Message: notInForce + "; start without --trial to apply it", Warning: true}
		trial.Warnings = append(Problems{warning}, p.Warnings...)
	}
	return &trial
}
