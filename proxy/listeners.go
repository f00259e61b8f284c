package proxy

import (
	"net"
	"slices"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Addrs returns the listeners' addresses, in the order of the policy.
func (s *Server) Addrs() (addrs []net.Addr) {
	for _, l := range s.openListeners() {
		addrs = append(addrs, l.Addr())
	}
	return addrs
}

// Reconfigure is [Server.SetPolicy], and also opens the listeners that p adds and closes
// those that it lacks. Their sessions go on. If any cannot be opened, it closes none, since
// that may be meant to take another's place.
func (s *Server) Reconfigure(p *policy.Policy) (failures []error) {
	p, err := s.usable(p)
	if err != nil {
		return []error{err}
	}
	s.listening.Lock()
	defer s.listening.Unlock()
	if s.draining.Load() {
		s.rebind(p)
		return nil
	}
	next, spare := s.rebind(p)
	for i, settings := range p.Listeners {
		var err error
		if next[i] != nil {
			err = next[i].divert(settings)
		} else if next[i], spare, err = s.open(&binding{settings, p}, spare); err == nil {
			s.announce(next[i])
		}
		if err != nil {
			s.emit(&ListenerError{Listener: settings.Name, Err: err})
			failures = append(failures, err)
		}
	}
	if failures == nil {
		for _, l := range spare {
			s.dismiss(l)
		}
		spare = nil
	}
	s.listeners = slices.DeleteFunc(append(next, spare...), func(l *listener) bool { return l == nil })
	return failures
}

// rebind gives every listener p. It returns one or nil for each of p's, and those that p lacks.
func (s *Server) rebind(p *policy.Policy) (kept, spare []*listener) {
	s.passwords.SetPolicy(p)
	kept = make([]*listener, len(p.Listeners))
	for _, l := range s.listeners {
		next := &binding{l.binding.Load().listener, p}
		spare = append(spare, l)
		for i, settings := range p.Listeners {
			if settings.Listen == next.listener.Listen && kept[i] == nil { // several may ask for port 0
				kept[i], next.listener, spare = l, settings, spare[:len(spare)-1]
				break
			}
		}
		l.binding.Store(next)
	}
	s.policy.Store(p)
	return kept, spare
}

// open binds a listener. Spare ones that are in its way make room, and return if that does not help.
func (s *Server) open(b *binding, spare []*listener) (_ *listener, rest []*listener, err error) {
	l, err := listen(b, nil)
	_, port, _ := net.SplitHostPort(b.listener.Listen)
	inTheWay := func(l *listener) bool { return strconv.Itoa(l.Addr().(*net.TCPAddr).Port) == port }
	if err == nil || !slices.ContainsFunc(spare, inTheWay) {
		return l, spare, err
	}
	var closed []*listener
	for _, old := range spare {
		if inTheWay(old) {
			old.close()
			closed = append(closed, old)
		} else {
			rest = append(rest, old)
		}
	}
	l, err = listen(b, nil)
	for _, old := range closed {
		if err != nil && s.reopen(old) {
			rest = append(rest, old)
		} else {
			s.dismiss(old)
		}
	}
	return l, rest, err
}

// reopen binds a closed listener at the address that it had.
func (s *Server) reopen(l *listener) (ok bool) {
	settings := l.binding.Load().listener
	socket, err := bind(l.Addr().String(), settings)
	if err != nil {
		s.emit(&ListenerError{Listener: settings.Name, Err: err})
		return false
	}
	l.TCPListener, l.unwanted = socket, false
	s.start(l)
	return true
}

func (s *Server) announce(l *listener) {
	settings := l.binding.Load().listener
	s.emit(&ListenerStart{Listener: settings.Name, Address: l.Addr().String(), Host: settings.Host.Address})
	s.start(l)
}

func (s *Server) dismiss(l *listener) {
	l.close()
	s.emit(&ListenerStop{Listener: l.binding.Load().listener.Name, Address: l.Addr().String()})
}

func (s *Server) eachListener(f func(*listener)) {
	s.listening.Lock()
	defer s.listening.Unlock()
	for _, l := range s.listeners {
		f(l)
	}
}

func (s *Server) openDoors()      { s.eachListener(s.announce) }
func (s *Server) closeListeners() { s.eachListener((*listener).close) }

// openListeners leaves out those that an upgrade has closed.
func (s *Server) openListeners() (all []*listener) {
	s.eachListener(func(l *listener) {
		if !l.unwanted {
			all = append(all, l)
		}
	})
	return all
}

// pauseListeners closes those that are not wanted, since they may be in the way of one that is.
func (s *Server) pauseListeners(wanted []string) {
	s.eachListener(func(l *listener) {
		if l.unwanted = !slices.Contains(wanted, l.binding.Load().listener.Listen); l.unwanted {
			l.Close()
		}
		l.pause()
	})
}

func (s *Server) resumeListeners() {
	s.listening.Lock()
	defer s.listening.Unlock()
	s.listeners = slices.DeleteFunc(s.listeners, func(l *listener) bool { return l.unwanted && !s.reopen(l) })
	for _, l := range s.listeners {
		s.start(l)
	}
}
