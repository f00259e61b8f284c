package policy

import "go.yaml.in/yaml/v4"

const notInForce = "the policy is NOT in force: every session passes unchanged, and the log's trial events say what it would do"

func (l *loader) trial(n *yaml.Node) {
	if l.policy.Trial = l.Boolean(n, "trial"); l.policy.Trial {
		l.Warnf(n, "%s; remove trial to apply it", notInForce)
	}
}

// OnTrial returns a copy of p that is on trial, as are all that a [Watcher] loads after it.
func (p *Policy) OnTrial() *Policy {
	trial := *p
	trial.Trial, trial.forced = true, true
	if !p.Trial {
		warning := Problem{File: p.Path, Message: notInForce + "; start without --trial to apply it", Warning: true}
		trial.Warnings = append(Problems{warning}, p.Warnings...)
	}
	return &trial
}
