package proxy

import (
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Policy returns the policy that new sessions get.
func (s *Server) Policy() *policy.Policy { return s.policy.Load() }

// SetPolicy applies p to new sessions. Unlike [Server.Reconfigure], it neither opens nor
// closes listeners: one that p no longer has keeps its last settings. A policy that cannot
// work changes nothing, and a [policy.Reload] event says why.
func (s *Server) SetPolicy(p *policy.Policy) { _ = s.apply(p, s.shared.Listeners.Rebind) }

// Reconfigure is [Server.SetPolicy], and also opens the listeners that p adds and closes
// those that it lacks. Their sessions go on. If any cannot be opened, it closes none, since
// that may be meant to take another's place.
func (s *Server) Reconfigure(p *policy.Policy) (failures []error) {
	if err := s.apply(p, func(p *policy.Policy) { failures = s.shared.Listeners.Reconfigure(p) }); err != nil {
		return []error{err}
	}
	return failures
}

func (s *Server) apply(p *policy.Policy, bind func(*policy.Policy)) error {
	p, err := p.WithDefaults()
	if err != nil {
		s.emit(&policy.Reload{Problems: policy.Problems{{File: "policy", Message: err.Error()}}})
		return err
	}
	s.configuring.Lock()
	defer s.configuring.Unlock()
	if p.Trial && !s.Policy().Trial {
		s.beginTrial()
	}
	s.shared.Passwords.SetPolicy(p)
	s.policy.Store(p)
	bind(p)
	s.narrow()
	return nil
}

// narrow has the sessions of replaced policies keep only what they need of those, so that memory
// does not grow with each reload. One that is still negotiating waits for the next call.
func (s *Server) narrow() {
	type group struct {
		sessions []*session
		clients  []policy.Facts
		devices  []string
	}
	groups := map[*policy.Policy]group{}
	for _, sess := range s.liveSessions() {
		if p := sess.Policy(); p != s.Policy() && sess.lockSoon() {
			if g := groups[p]; !sess.narrowed && sess.filter != nil && sess.filter.Settled() {
				groups[p] = group{append(g.sessions, sess), append(g.clients, sess.filter.Facts()), append(g.devices, sess.filter.Device())}
			}
			sess.mu.Unlock()
		}
	}
	for whole, g := range groups {
		narrow := whole.Narrow(g.clients, g.devices...)
		for _, sess := range g.sessions {
			sess.narrow(narrow)
		}
	}
}

func (s *session) narrow(p *policy.Policy) {
	if !s.lockSoon() {
		return
	}
	defer s.mu.Unlock()
	if s.filter.Narrow(p) == nil {
		s.rule, _ = s.filter.Rule()
		s.policy.Store(p)
		s.narrowed = true
	}
}
