package accept

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
)

// A Binding holds the settings that a listener gives to its new sessions.
type Binding struct {
	Listener *policy.Listener
	Policy   *policy.Policy
}

type listener struct {
	net.Listener
	binding   atomic.Pointer[Binding]
	closed    atomic.Bool           // needed because a custom listener may not return net.ErrClosed
	failing   atomic.Pointer[error] // nil unless the last try to accept failed
	unwanted  bool                  // closed because the new process of an upgrade does not want its address
	accepting chan struct{}         // nil unless the accept loop is running; closed when the loop stops
}

func (l *listener) settings() *policy.Listener { return l.binding.Load().Listener }

// listen makes a listener for b. If given has a socket for the address, listen takes that socket out
// of given and uses it.
func (ls *Listeners) listen(b Binding, given map[string][]*net.TCPListener) (_ *listener, err error) {
	l, settings := new(listener), b.Listener
	l.binding.Store(&b)
	if sockets := given[settings.Listen]; len(sockets) > 0 {
		l.Listener, given[settings.Listen] = sockets[0], sockets[1:]
		err = l.prepare(settings)
	} else if err = checkDiversion(settings); err == nil {
		err = ls.bind(l, settings.Listen)
	}
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", settings.Listen, err)
	}
	return l, nil
}

func (ls *Listeners) bind(l *listener, address string) error {
	listen := ls.Listen
	if listen == nil {
		config := net.ListenConfig{KeepAlive: -1} // each session starts its own keep-alive
		config.SetMultipathTCP(false)
		config.Control = conn.Prepare(l.settings().Intercept == policy.InterceptTProxy)
		listen = config.Listen
	}
	socket, err := listen(context.Background(), "tcp", address)
	if err != nil {
		return conn.Cause(err)
	}
	l.Listener = socket
	return l.prepare(l.settings())
}

// prepare sets the options of a listening socket, which may have been bound under other settings.
func (l *listener) prepare(settings *policy.Listener) error {
	tcp, isTCP := l.Listener.(*net.TCPListener)
	if err := checkDiversion(settings); err != nil || !isTCP {
		return err
	}
	network := "tcp4"
	if tcp.Addr().(*net.TCPAddr).IP.To4() == nil {
		network = "tcp6"
	}
	raw, _ := tcp.SyscallConn() // fails only for a nil listener
	return conn.Prepare(settings.Intercept == policy.InterceptTProxy)(network, "", raw)
}

// start starts the accept loop, unless it is running.
func (l *listener) start(h Handler) {
	if l.accepting != nil {
		return
	}
	done := make(chan struct{})
	l.accepting = done
	l.setDeadline(time.Time{})
	go func() {
		defer close(done)
		l.accept(h)
	}()
}

// pause returns once l has stopped accepting. Clients then wait in the system's queue.
func (l *listener) pause() {
	if l.accepting != nil {
		l.setDeadline(time.Unix(1, 0))
		<-l.accepting
		l.accepting = nil
	}
}

func (l *listener) setDeadline(t time.Time) {
	if tcp, ok := l.Listener.(*net.TCPListener); ok { // any other kind of listener is paused only by closing it
		_ = tcp.SetDeadline(t) // a closed socket fails the accept too
	}
}

func (l *listener) close() {
	l.closed.Store(true)
	l.Close()
	l.pause()
}

// accept accepts clients until l is paused or closed. After any other error, such as running out of
// file descriptors, it backs off and tries again.
func (l *listener) accept(h Handler) {
	const firstPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
	var pause time.Duration
	for {
		socket, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			l.failing.Store(nil)
			h.Accepted(socket, *l.binding.Load())
		case l.closed.Load(), errors.Is(err, net.ErrClosed), errors.Is(err, os.ErrDeadlineExceeded):
			return
		default:
			l.failing.Store(new(conn.Cause(err)))
			if pause == 0 {
				h.ListenerFailed(l.settings(), conn.Cause(err))
			}
			pause = min(max(2*pause, firstPause), longestPause)
			time.Sleep(pause)
			l.failing.Store(nil) // the next Accept may block, and a waiting listener has not failed
		}
	}
}
