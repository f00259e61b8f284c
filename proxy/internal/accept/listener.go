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

// A Binding is the settings that a listener gives its new sessions.
type Binding struct {
	Listener *policy.Listener
	Policy   *policy.Policy
}

type listener struct {
	net.Listener
	binding   atomic.Pointer[Binding]
	closed    atomic.Bool           // since a caller's listener may say so in words of its own
	failing   atomic.Pointer[error] // nil unless the last try to accept failed
	unwanted  bool                  // by the new process, and so closed
	accepting chan struct{}         // nil unless it is; closed when it has stopped
}

func (l *listener) settings() *policy.Listener { return l.binding.Load().Listener }

// listen takes its socket out of given, if that has one for the address.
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
		config := net.ListenConfig{KeepAlive: -1} // each session starts its own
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

// prepare readies a socket that may have been bound under other settings.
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

// start has l accept, unless it does.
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
	if tcp, ok := l.Listener.(*net.TCPListener); ok { // no other kind is paused unless it is closed
		_ = tcp.SetDeadline(t) // a closed socket fails the accept too
	}
}

func (l *listener) close() {
	l.closed.Store(true)
	l.Close()
	l.pause()
}

// accept serves l until it is paused or closed. Other errors, such as running out of
// descriptors, pass with time.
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
			l.failing.Store(nil) // with no client waiting, the next try may block
		}
	}
}
