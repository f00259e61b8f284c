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
	net.Listener
	settings atomic.Pointer[policy.Listener]
}

func listen(settings *policy.Listener) (*listener, error) {
	config := net.ListenConfig{KeepAlive: -1} // set for each session, since a reload may change it
	config.SetMultipathTCP(false)
	socket, err := config.Listen(context.Background(), "tcp", settings.Listen)
	if err != nil {
		return nil, cause(err)
	}
	l := &listener{Listener: socket}
	l.settings.Store(settings)
	return l, nil
}

// accept serves l until it is closed. Other errors, such as running out of
// descriptors, pass with time.
func (s *Server) accept(l *listener) {
	const firstPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
	var pause time.Duration
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.serve(conn, l.settings.Load())
		case errors.Is(err, net.ErrClosed):
			return
		default:
			if pause == 0 {
				s.emit(&ListenerError{Listener: l.settings.Load().Name, Err: cause(err)})
			}
			pause = min(max(2*pause, firstPause), longestPause)
			time.Sleep(pause)
		}
	}
}

// keepAlive returns the probes that notice a vanished peer within limit.
func keepAlive(limit time.Duration) net.KeepAliveConfig {
	const probes = 3
	interval := max(limit/(2*probes), time.Second).Truncate(time.Second)
	return net.KeepAliveConfig{
		Enable:   limit > 0,
		Idle:     max(limit-probes*interval, time.Second),
		Interval: interval,
		Count:    probes,
	}
}
