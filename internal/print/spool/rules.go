package spool

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// An OnJob says which on_job a job is meant for: the spool section's or a rule's. It is empty if the job is meant for
// none.
type OnJob string

// The places in a policy that may have an on_job.
const (
	OnJobOfSpool OnJob = "spool"
	OnJobOfRule  OnJob = "rule"
)

// rules holds what the current policy's rules say about print jobs. A printer stays connected for weeks. If its rule
// has a name, the current rule of that name therefore decides. Otherwise the rule under which the session began
// decides.
type rules struct {
	named    map[string]*policy.Rule
	commands bool // some rule has an on_job that names a program
}

// SetRules applies the spool and on_job keys of p's rules to the jobs that begin from here on. It also makes the
// dispatcher retry each failed job at once, so call it after [Archive.Configure].
func (a *Archive) SetRules(p *policy.Policy) {
	r := &rules{named: p.NamedRules()}
	for _, rule := range r.named {
		r.commands = r.commands || rule.OnJob.Runs()
	}
	a.rules.Store(r)
	signal(a.dispatcher.reloaded)
}

// keeps reports whether the archive is to have a copy of the session's next job.
func (r *rules) keeps(s *decode.Session) bool {
	if rule := r.named[s.Rule]; rule != nil {
		return !rule.NoSpool
	}
	return !s.NoSpool
}

// onJob returns which on_job the session's next job is meant for. ofSpool is the spool section's command.
func (r *rules) onJob(s *decode.Session, ofSpool *policy.Command) OnJob {
	switch rule := r.named[s.Rule]; {
	case rule == nil && s.OwnOnJob, rule != nil && rule.OnJob.Runs():
		return OnJobOfRule
	case ofSpool.Runs() && (rule == nil || rule.OnJob == nil):
		return OnJobOfSpool
	}
	return ""
}

// command returns the command to run for j under the current policy, so that a mended command also serves the jobs that
// are waiting. If the job was meant for the on_job of a rule that has been removed, it is not given to the spool
// section's command, which might print it in another office.
func (r *rules) command(j *Job, ofSpool *policy.Command) (*policy.Command, error) {
	c := ofSpool
	if rule := r.named[j.Rule]; rule != nil {
		c = cmp.Or(rule.OnJob, ofSpool)
	} else if j.OnJob == OnJobOfRule {
		return nil, fmt.Errorf("the job is meant for the on_job of the rule %q, and the policy no longer has a rule of that name", j.Rule)
	}
	if !c.Runs() {
		return nil, errors.New("the policy no longer has an on_job for the job")
	}
	return c, nil
}
