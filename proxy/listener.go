package proxy

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

type listener struct {
	*net.TCPListener
	binding atomic.Pointer[binding]
}

// A binding is the settings that a listener gives its new sessions.
type binding struct {
	listener *policy.Listener
	policy   *policy.Policy
}

func listen(b *binding) (*listener, error) {
	settings := b.listener
	if err := checkDiversion(settings); err != nil {
		return nil, err
	}
	config := net.ListenConfig{KeepAlive: -1} // each session starts its own
	config.SetMultipathTCP(false)
	config.Control = prepare(settings.Intercept == policy.InterceptTProxy)
	socket, err := config.Listen(context.Background(), "tcp", settings.Listen)
	if err != nil {
		return nil, cause(err)
	}
	l := &listener{TCPListener: socket.(*net.TCPListener)}
	l.binding.Store(b)
	return l, nil
}

// accept serves l until it is closed. Other errors, such as running out of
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
		case errors.Is(err, net.ErrClosed):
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
