package accept

import (
	"context"
	"net"
	"slices"
	"strconv"
	"sync"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
)

// A Handler gets the clients that [Listeners] accept, and is told when a listener starts, stops or
// fails.
type Handler interface {
	// Accepted takes over socket, and must not block.
	Accepted(socket net.Conn, b Binding)
	ListenerStarted(*policy.Listener, net.Addr)
	ListenerStopped(*policy.Listener, net.Addr)
	ListenerFailed(*policy.Listener, error)
}

// Listeners is the set of listening sockets of a policy.
type Listeners struct {
	Handler Handler
	// Listen opens a listener. If it is nil, a TCP socket is bound.
	Listen func(ctx context.Context, network, address string) (net.Listener, error)

	mu       sync.Mutex
	all      []*listener
	closed   bool
	failures map[string]error // since the last reload, by address
}

// Open makes every listener of p, with the sockets in given where there are any. If one listener
// fails, Open closes them all. They do not accept until [Listeners.Start].
func (ls *Listeners) Open(p *policy.Policy, given map[string][]*net.TCPListener) error {
	for _, settings := range p.Listeners {
		l, err := ls.listen(Binding{settings, p}, given)
		if err != nil {
			ls.Close()
			return err
		}
		ls.all = append(ls.all, l)
	}
	return nil
}

// Start starts accepting on every listener.
func (ls *Listeners) Start() { ls.each(ls.announce) }

// Close closes every listener for good.
func (ls *Listeners) Close() {
	ls.mu.Lock()
	ls.closed = true
	ls.mu.Unlock()
	ls.each((*listener).close)
}

func (ls *Listeners) each(f func(*listener)) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, l := range ls.all {
		if !l.unwanted {
			f(l)
		}
	}
}

// Sockets yields each socket with its address as the policy writes it, in the policy's order.
func (ls *Listeners) Sockets(yield func(listen string, socket net.Listener) bool) {
	more := true
	ls.each(func(l *listener) { more = more && yield(l.settings().Listen, l.Listener) })
}

// Rebind makes p the policy of new sessions. A listener that p lacks keeps its last settings.
func (ls *Listeners) Rebind(p *policy.Policy) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.rebind(p)
}

// Reconfigure is like Rebind, but also opens the listeners that p adds and closes those that p lacks.
// If any new listener cannot be opened, no listener is closed, because the new one may have been meant
// to replace an old one.
func (ls *Listeners) Reconfigure(p *policy.Policy) (failures []error) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	next, spare := ls.rebind(p)
	if ls.closed {
		return nil
	}
	clear(ls.failures)
	for i, settings := range p.Listeners {
		var err error
		if next[i] != nil {
			err = next[i].prepare(settings)
		} else if next[i], spare, err = ls.open(Binding{settings, p}, spare); err == nil {
			ls.announce(next[i])
		}
		if err != nil {
			ls.fail(settings, err)
			failures = append(failures, err)
		}
	}
	if failures == nil {
		for _, l := range spare {
			ls.dismiss(l)
		}
		spare = nil
	}
	ls.all = slices.DeleteFunc(append(next, spare...), func(l *listener) bool { return l == nil })
	return failures
}

// rebind matches the open listeners with those of p, by address. kept has an entry for each listener
// of p, which is nil if that listener is not open yet. spare has the open listeners that p lacks.
func (ls *Listeners) rebind(p *policy.Policy) (kept, spare []*listener) {
	kept = make([]*listener, len(p.Listeners))
	for _, l := range ls.all {
		next := &Binding{l.settings(), p}
		spare = append(spare, l)
		for i, settings := range p.Listeners {
			if settings.Listen == next.Listener.Listen && kept[i] == nil { // several may ask for port 0
				kept[i], next.Listener = l, settings
				spare = spare[:len(spare)-1]
				break
			}
		}
		l.binding.Store(next)
	}
	return kept, spare
}

// open binds a listener. If that fails and a spare listener has the same port, open closes the spare
// one and tries again. If that fails too, it reopens the spare one. It returns the spare listeners
// that are still open.
func (ls *Listeners) open(b Binding, spare []*listener) (_ *listener, rest []*listener, err error) {
	l, err := ls.listen(b, nil)
	_, port, _ := net.SplitHostPort(b.Listener.Listen)
	inTheWay := func(l *listener) bool { return strconv.Itoa(int(conn.AddrPort(l.Addr()).Port())) == port }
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
	l, err = ls.listen(b, nil)
	for _, old := range closed {
		if err != nil && ls.reopen(old) {
			rest = append(rest, old)
		} else {
			ls.dismiss(old)
		}
	}
	return l, rest, err
}

// reopen binds a closed listener at the address that it had.
func (ls *Listeners) reopen(l *listener) (ok bool) {
	if err := ls.bind(l, l.Addr().String()); err != nil {
		ls.fail(l.settings(), err)
		return false
	}
	l.unwanted = false
	l.closed.Store(false)
	l.start(ls.Handler)
	return true
}

func (ls *Listeners) announce(l *listener) {
	ls.Handler.ListenerStarted(l.settings(), l.Addr())
	l.start(ls.Handler)
}

func (ls *Listeners) dismiss(l *listener) {
	l.close()
	ls.Handler.ListenerStopped(l.settings(), l.Addr())
}

// Pause stops accepting, for an upgrade. It closes each listener whose address is not in wanted,
// because its port may be needed for an address that is.
func (ls *Listeners) Pause(wanted []string) {
	ls.each(func(l *listener) {
		l.unwanted = !slices.Contains(wanted, l.settings().Listen)
		if l.unwanted {
			l.close()
		}
		l.pause()
	})
}

// Resume undoes [Listeners.Pause].
func (ls *Listeners) Resume() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.all = slices.DeleteFunc(ls.all, func(l *listener) bool { return l.unwanted && !ls.reopen(l) })
	for _, l := range ls.all {
		l.start(ls.Handler)
	}
}
