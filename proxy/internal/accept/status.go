package accept

import (
	"errors"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Status says whether a listener takes clients.
type Status struct {
	*policy.Listener
	// Address is the address as bound, with the real port. It is empty if the listener is not bound.
	Address string
	// Err says why the listener takes no clients. It is nil if the listener is working.
	Err error
}

var errNotBound = errors.New("it has not been opened")

// Status returns the status of each listener of p, and then of the open listeners that p lacks.
func (ls *Listeners) Status(p *policy.Policy) (all []Status) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	open := slices.Clone(ls.all)
	for _, settings := range p.Listeners {
		i := slices.IndexFunc(open, func(l *listener) bool { return l.settings().Listen == settings.Listen })
		failure := ls.failures[settings.Listen]
		switch {
		case i >= 0:
			all = append(all, open[i].status(failure))
			open = slices.Delete(open, i, i+1)
		case failure != nil:
			all = append(all, Status{Listener: settings, Err: failure})
		default:
			all = append(all, Status{Listener: settings, Err: errNotBound})
		}
	}
	for _, l := range open {
		all = append(all, l.status(nil))
	}
	return all
}

func (l *listener) status(failure error) Status {
	if l.closed.Load() {
		return Status{Listener: l.settings(), Err: errors.New("it has been closed, because the proxy is stopping")}
	}
	if err := l.failing.Load(); err != nil {
		failure = *err
	}
	return Status{l.settings(), l.Addr().String(), failure}
}

// fail reports that a listener could not be opened, and remembers why until the next reload.
func (ls *Listeners) fail(settings *policy.Listener, err error) {
	if ls.failures == nil {
		ls.failures = map[string]error{}
	}
	ls.failures[settings.Listen] = err
	ls.Handler.ListenerFailed(settings, err)
}
