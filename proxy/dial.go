package proxy

import (
	"context"
	"fmt"
	"net"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hosts"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// connect connects the session to the first of the host's addresses that answers. If none answers, it
// refuses the client.
func (s *session) connect(c *accept.Client) {
	var err error
	for i, address := range c.HostAddresses {
		standbys := c.HostAddresses[i+1:]
		err = s.dial(c, address, len(standbys) > 0)
		switch {
		case err == nil:
			s.step(func(now time.Time, _ *rewrite.Output) {
				s.connected(now, address)
				s.emit(now, &HostReached{First: c.HostAddresses[0]})
			})
			s.read(&s.host)
			return
		case s.phase() != relaying:
			return
		case conn.OutOfSockets(err):
			// The host is not at fault, so this is no reason to use its standby.
			s.refuse(decode.Refused, "The proxy has run out of file descriptors. Try again soon.")
			return
		case len(standbys) > 0:
			s.step(func(now time.Time, _ *rewrite.Output) {
				s.emit(now, &Failover{Address: address, Next: standbys[0], Err: err})
			})
		}
	}
	s.refuse(decode.Unreachable, fmt.Sprintf("The host %s cannot be reached: %v.", c.Host.Name, err))
}

// connected records that the host has accepted the connection, and starts the session's timeouts.
func (s *session) connected(now time.Time, address string) {
	s.info.Host = address
	s.tap.hostConnected(now, s.host.Addrs())
	s.silence.since = now.Sub(s.started)
	s.silence.lastHeard.Store(int64(s.silence.since))
	s.watchSilence()
}

func (s *session) refuse(outcome decode.Outcome, reason string) {
	s.step(func(_ time.Time, out *rewrite.Output) {
		s.filter.Refuse(rewrite.Refusal{Outcome: outcome, Reason: reason}, out)
	})
}

// dial opens the connection to one address of the host, with TLS if the host has it.
func (s *session) dial(c *accept.Client, address string, hasStandby bool) error {
	to := hosts.Call{Address: address, HasStandby: hasStandby}
	if c.Listener.KeepSource {
		to.Source = c.Address.Addr()
	}
	call := func(ctx context.Context) (net.Conn, error) { return s.server.hosts.Dial(ctx, to) }
	socket, err := call(s.server.stopping)
	if err != nil {
		return conn.Cause(err)
	}
	if c.Host.TLS != nil && !c.Listener.Raw {
		ctx, cancel := context.WithTimeout(s.server.stopping, c.Policy.Limits.Handshake)
		defer cancel()
		transport := &conn.Transport{Conn: socket}
		secure, err := sitetls.Handshake(ctx, transport, c.Host.TLS, address, call)
		if err != nil {
			return err
		}
		s.host.Secure(secure, transport)
	}
	if !s.host.Open(socket, c.Listener.KeepAlive) {
		return net.ErrClosed
	}
	return nil
}
