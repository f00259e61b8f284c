package proxy

import (
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Policy returns the policy that new sessions get.
func (s *Server) Policy() *policy.Policy { return s.policy.Load() }

// SetPolicy applies p to new sessions. Unlike [Server.Reconfigure], it neither opens nor closes
// listeners: a listener that p lacks keeps its last settings. If p is not valid, nothing changes, and
// a [policy.Reload] event says why.
func (s *Server) SetPolicy(p *policy.Policy) { _ = s.apply(p, s.shared.Listeners.Rebind) }

// Reconfigure is like [Server.SetPolicy], but also opens the listeners that p adds and closes those
// that p lacks. The sessions of a closed listener go on. If any new listener cannot be opened, no
// listener is closed, because the new one may have been meant to replace an old one.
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

// narrow cuts each replaced policy down to the part that its sessions still need, so that memory does
// not grow with each reload. A session that is still negotiating is left until the next call.
func (s *Server) narrow() {
	type group struct {
		sessions []*session
		clients  []policy.Facts
		devices  []string
	}
	groups := map[*policy.Policy]group{}
	for _, sess := range s.liveSessions() {
		if p := sess.Policy(); p != s.Policy() && sess.lockSoon() {
			if !sess.narrowed && sess.filter != nil && sess.filter.Settled() {
				g := groups[p]
				g.sessions = append(g.sessions, sess)
				g.clients = append(g.clients, sess.filter.Facts())
				g.devices = append(g.devices, sess.filter.Device())
				groups[p] = g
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
