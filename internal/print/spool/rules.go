package spool

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// An OnJob says whose on_job a job is meant for. It is empty if the job is meant for none.
type OnJob string

// The places in a policy that may have an on_job.
const (
	OnJobOfSpool OnJob = "spool"
	OnJobOfRule  OnJob = "rule"
)

// rules is what the present policy's rules say of print jobs. A printer stays connected for
// weeks, so where its rule has a name, the present rule of that name decides. Otherwise the
// rule under which the session began does.
type rules struct {
	named    map[string]*policy.Rule
	commands bool // whether any has an on_job that names a program
}

// SetRules applies the spool and on_job keys of p's rules to the jobs that begin from now on.
// It also has each job that has failed tried again, so call it after [Archive.Configure].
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

// onJob says what the session's next job is meant for, if the spool section has the given command.
func (r *rules) onJob(s *decode.Session, ofSpool *policy.Command) OnJob {
	switch rule := r.named[s.Rule]; {
	case rule == nil && s.OwnOnJob, rule != nil && rule.OnJob.Runs():
		return OnJobOfRule
	case ofSpool.Runs() && (rule == nil || rule.OnJob == nil):
		return OnJobOfSpool
	}
	return ""
}

// command returns what to run for j now, so that a mended command serves the jobs that wait.
// The job of a rule that has gone never falls to the spool section's, which may print it in another office.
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
