package proxy

import (
	"cmp"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An acceptor is the server as its listeners see it.
type acceptor struct{ *Server }

func (a acceptor) ListenerStarted(l *policy.Listener, addr net.Addr) {
	a.emit(&ListenerStart{Listener: l.Name, Address: addr.String(), Host: l.Host.Address})
}

func (a acceptor) ListenerStopped(l *policy.Listener, addr net.Addr) {
	a.emit(&ListenerStop{Listener: l.Name, Address: addr.String()})
}

func (a acceptor) ListenerFailed(l *policy.Listener, err error) {
	a.emit(&ListenerError{Listener: l.Name, Err: err})
}

func (a acceptor) Accepted(socket net.Conn, b accept.Binding) {
	id := newSessionID()
	for a.shared.Find(id) != nil {
		id = newSessionID()
	}
	s := a.newSession(id, time.Now(), b)
	s.seat, s.access = a.shared.Seats.Seat(), a.shared.Access(id)
	s.seat.Take(b.Policy.Limits)
	c := &accept.Client{Binding: b, Conn: s.conn(decode.Client), Seat: s.seat, Session: id, Arrived: s.started}
	c.Conn.Open(socket, b.Listener.KeepAlive)
	a.register(s)
	go s.perform(func() {
		c.Identify(a.stopping, &a.hosts.Names)
		if c.HealthCheck {
			a.emit(&HealthCheck{Listener: b.Listener.Name})
		} else {
			s.open(c, nil)
		}
	})
}

// newSessionID returns an id that is easy to read out over the telephone.
func newSessionID() string {
	const alphabet = "0123456789ABCDEFGHJKMNPQRSTVWXYZ" // Crockford's base 32
	id, bits := make([]byte, 8), rand.Uint64()
	for i := range id {
		id[i], bits = alphabet[bits%32], bits/32
	}
	return string(id)
}

// open connects a client to the host, unless it turns out to need no new session. d is nil
// unless the old process has begun a dialog with it.
func (s *session) open(c *accept.Client, d *dialog.Dialog) {
	d, gone := s.receive(c, d)
	if gone {
		s.client.Store(&client{Conn: new(conn.Conn)})
		return
	}
	s.server.refuseIfClosed(c)
	if refusal := cmp.Or(c.OverLimit, c.Refusal); c.Mute {
		s.Abort(refusal.Outcome, refusal.Reason)
	} else if refusal != nil {
		s.blame(decode.Proxy, refusal.Outcome, refusal.Reason)
	}
	s.access.Open(c.Host, c.Policy)
	conn.Join(c.Conn, &s.host)
	var unasked []byte
	s.step(func(now time.Time, out *rewrite.Output) { unasked = s.begin(now, c, d, out) })
	if s.phase() == relaying {
		s.connect(c)
	}
	if d != nil {
		s.step(func(_ time.Time, out *rewrite.Output) { s.filter.FromClient(unasked, out) })
	}
	s.read(c.Conn)
}

// An openDialog is with a client that may be returning.
type openDialog struct {
	*dialog.Dialog
	over <-chan struct{}
}

// receive speaks to a client that may be returning, and reports whether it has gone on to a
// held session or to the new process.
func (s *session) receive(c *accept.Client, d *dialog.Dialog) (_ *dialog.Dialog, gone bool) {
	if c.Refusal != nil || c.Mute || c.Listener.Raw || !c.Policy.MayHold(c.Facts()) {
		return d, false
	}
	var err error
	over := make(chan struct{})
	defer close(over)
	roster := s.server.shared.Roster
	if leave := roster.Visit(c.Facts()); leave != nil {
		defer leave()
		if d == nil {
			d, err = dialog.Begin(c.Conn.Stream(), c.Policy.Limits.Handshake)
		}
	}
	if d != nil {
		s.dialog.Store(&openDialog{d, over})
		defer s.dialog.Store(nil)
	}
	for again := err == nil; again; again = errors.Is(err, dialog.ErrInterrupted) {
		err, gone = nil, s.moveClient(c, d)
		if !gone && d != nil {
			gone, err = roster.Receive(c, d)
		}
	}
	if errors.Is(err, io.EOF) {
		s.blame(decode.Client, decode.Closed, "The client closed the connection before it had a session.")
	} else if err != nil {
		s.blame(decode.Client, decode.Failed, "The client was lost before it had a session: "+conn.Cause(err).Error()+".")
	}
	if err != nil {
		s.Abort(decode.Failed, "")
	}
	return d, gone
}

// begin announces the session and starts its negotiation, which may refuse it. It returns what
// the client has said in its dialog that is for the host.
func (s *session) begin(now time.Time, c *accept.Client, d *dialog.Dialog, out *rewrite.Output) (unasked []byte) {
	s.change(state{phase: relaying})
	s.client.Store(&client{Conn: c.Conn, address: c.Address, barredFromHeader: c.BarredFromHeader})
	s.info.Client, s.info.Cert, s.info.Listener = c.Address.String(), c.Cert, c.Listener.Name
	s.info.Host, s.info.HostName, s.info.CCSID, s.target = c.HostAddresses[0], c.Host.Name, c.Host.CCSID, c.Host
	s.info.TLS = c.Listener.TLS != nil
	s.negotiate(c.Facts(), c.Refusal, out)
	s.publish()
	s.emit(now, &decode.SessionStart{})
	if c.HostClosed {
		s.emit(now, &HostClosed{Text: c.Refusal.Reason})
	}

	var transcript []dialog.Line
	if d != nil {
		transcript = d.Transcript
		s.replay, unasked = d.Leave()
		c.Conn.Received.Store(d.Received)
	}
	if !s.listener.Raw {
		s.openTap(now, c.Facts(), transcript)
	}
	if refusal := cmp.Or(c.OverLimit, c.Refusal); refusal != nil {
		s.filter.Refuse(*refusal, out)
	}
	if i := slices.IndexFunc(transcript, func(l dialog.Line) bool { return l.From == decode.Client }); i >= 0 {
		s.heard(now, decode.Client, transcript[i].Data, out)
	}
	return unasked
}
