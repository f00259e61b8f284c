package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

type listener struct {
	*net.TCPListener
	binding   atomic.Pointer[binding]
	unwanted  bool          // by the heir, and so closed
	accepting chan struct{} // nil unless it is; closed when it has stopped
}

// A binding is the settings that a listener gives its new sessions.
type binding struct {
	listener *policy.Listener
	policy   *policy.Policy
}

// listen takes its socket out of given, if that has one for the address.
func listen(b *binding, given map[string][]*net.TCPListener) (_ *listener, err error) {
	l, settings := new(listener), b.listener
	l.binding.Store(b)
	if sockets := given[settings.Listen]; len(sockets) > 0 {
		l.TCPListener, given[settings.Listen] = sockets[0], sockets[1:]
		err = l.divert(settings)
	} else if err = checkDiversion(settings); err == nil {
		l.TCPListener, err = bind(settings.Listen, settings)
	}
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", settings.Listen, err)
	}
	return l, nil
}

func bind(address string, settings *policy.Listener) (*net.TCPListener, error) {
	config := net.ListenConfig{KeepAlive: -1} // each session starts its own
	config.SetMultipathTCP(false)
	config.Control = prepare(settings.Intercept == policy.InterceptTProxy)
	socket, err := config.Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, cause(err)
	}
	return socket.(*net.TCPListener), nil
}

// divert readies a socket that was bound under other settings.
func (l *listener) divert(settings *policy.Listener) error {
	if err := checkDiversion(settings); err != nil || settings.Intercept != policy.InterceptTProxy {
		return err
	}
	network := "tcp4"
	if l.Addr().(*net.TCPAddr).IP.To4() == nil {
		network = "tcp6"
	}
	raw, _ := l.SyscallConn() // fails only for a nil listener
	return transparent(network, "", raw)
}

// start has l accept, unless it does.
func (s *Server) start(l *listener) {
	if l.accepting == nil {
		done := make(chan struct{})
		l.accepting = done
		_ = l.SetDeadline(time.Time{}) // a closed socket fails the accept too
		go func() {
			defer close(done)
			s.accept(l)
		}()
	}
}

// pause returns once l has stopped accepting. Clients then wait in the system's queue.
func (l *listener) pause() {
	if l.accepting != nil {
		_ = l.SetDeadline(longAgo) // a closed socket has stopped anyway
		<-l.accepting
		l.accepting = nil
	}
}

func (l *listener) close() {
	l.Close()
	l.pause()
}

// accept serves l until it is paused or closed. Other errors, such as running out of
// descriptors, pass with time.
func (s *Server) accept(l *listener) {
	const firstPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
	var pause time.Duration
	for {
		conn, err := l.AcceptTCP()
		switch {
		case err == nil:
			pause = 0
			s.serve(conn, l.binding.Load())
		case errors.Is(err, net.ErrClosed), errors.Is(err, os.ErrDeadlineExceeded):
			return
		default:
			if pause == 0 {
				s.emit(&ListenerError{Listener: l.binding.Load().listener.Name, Err: cause(err)})
			}
			pause = min(max(2*pause, firstPause), longestPause)
			time.Sleep(pause)
		}
	}
}
