package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	dialTime = 10 * time.Second
	// dialTimeWithStandby is shorter, because every new session waits it out
	// for as long as the first address is down.
	dialTimeWithStandby = 4 * time.Second
)

// connect joins the host leg to the first address that answers, or refuses
// the session.
func (h *hostSide) connect(a *arrival) {
	s := h.session
	h.settings = a.host
	var err error
	for i, address := range a.addresses {
		last := i == len(a.addresses)-1
		var conn hostConn
		if conn, err = h.dial(a, address, last); err == nil {
			h.start(conn, address)
			return
		}
		if s.end.Load() != nil {
			return
		}
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			// The host is not at fault, so this is no reason to use its standby.
			s.turnAway(decode.Refused, "The proxy has run out of file descriptors. Try again soon.")
			return
		}
		if !last {
			s.step(func(now time.Time, _ *rewrite.Output) {
				s.emit(now, &Failover{Address: address, Next: a.addresses[i+1], Err: err})
			})
		}
	}
	s.turnAway(decode.Unreachable, fmt.Sprintf("The host %s cannot be reached: %v.", a.host.Name, err))
}

func (s *session) turnAway(outcome decode.Outcome, reason string) {
	s.step(func(_ time.Time, out *rewrite.Output) {
		s.filter.Refuse(rewrite.Refusal{Outcome: outcome, Reason: reason}, out)
	})
}

type hostConn struct {
	gate   *gatedConn
	secure *tls.Conn // nil for plain TCP
}

func (h *hostSide) dial(a *arrival, address string, last bool) (conn hostConn, err error) {
	s := h.session
	dialer := net.Dialer{Timeout: dialTimeWithStandby, KeepAlive: -1, Control: prepare(s.listener.KeepSource)}
	if last {
		dialer.Timeout = dialTime
	}
	if s.listener.KeepSource {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(a.client.Addr(), 0))
	}
	socket, err := dialer.DialContext(s.server.stopping, "tcp", address)
	if err != nil {
		return conn, cause(err)
	}
	conn.gate = &gatedConn{TCPConn: socket.(*net.TCPConn)}
	if a.host.TLS == nil || s.listener.Raw {
		return conn, nil
	}
	ctx, cancel := context.WithTimeout(s.server.stopping, s.policy.Limits.Handshake)
	defer cancel()
	conn.secure, err = sitetls.Handshake(ctx, conn.gate, a.host.TLS, address, func(ctx context.Context) (net.Conn, error) {
		return dialer.DialContext(ctx, "tcp", address)
	})
	return conn, err
}

// start takes over conn, and reads it.
func (h *hostSide) start(conn hostConn, address string) {
	s := h.session
	if !h.use(conn.gate.TCPConn) {
		return
	}
	if conn.secure != nil {
		h.secure(conn.secure, conn.gate)
	}
	s.step(func(now time.Time, _ *rewrite.Output) {
		s.info.Host = address
		s.tap.hostConnected(now, conn.gate)
		s.startWatch(now)
	})
	s.spawn(h.read)
}

// cause strips the operation and addresses from a network error.
func cause(err error) error {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("its name does not resolve (" + dns.Err + ")")
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, context.DeadlineExceeded) {
		return errors.New("no answer in time")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the connection closed early")
	}
	// A TLS alert is an OpError too, whose operation says who sent it.
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Net != "" {
		return op.Err
	}
	return err
}
