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

// An acceptor is the [accept.Handler] of a server: it gets the new clients of every listener.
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

// Accepted makes a session for a new socket. The client is identified on another goroutine, so that
// the listener can go on accepting.
func (a acceptor) Accepted(socket net.Conn, b accept.Binding) {
	id := newSessionID()
	for a.shared.Find(id) != nil {
		id = newSessionID()
	}
	s := a.newSession(id, time.Now(), b)
	s.slot = a.shared.Slots.Slot()
	s.access = a.shared.Access(id)
	s.slot.Take(b.Policy.Limits)
	c := &accept.Client{Binding: b, Conn: s.conn(decode.Client), Slot: s.slot, Session: id, Arrived: s.started}
	c.Conn.Open(socket, b.Listener.KeepAlive)
	a.register(s)
	go s.runTask(func() {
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
	id := make([]byte, 8)
	bits := rand.Uint64() //nolint:gosec // an id is a label, and gives no access
	for i := range id {
		id[i] = alphabet[bits%32]
		bits /= 32
	}
	return string(id)
}

// open connects a client to the host, unless the client returns to a held session or moves to the new
// process. d is nil unless the old process of an upgrade had begun a dialog with the client.
func (s *session) open(c *accept.Client, d *dialog.Dialog) {
	d, gone := s.receive(c, d)
	if gone {
		s.client.Store(&client{Conn: new(conn.Conn)}) // so that the end of this session does not close the connection
		return
	}
	s.server.refuseIfClosed(c)
	refusal := cmp.Or(c.OverLimit, c.Refusal)
	if c.CannotExplain {
		s.Abort(refusal.Outcome, refusal.Reason)
	} else if refusal != nil {
		s.recordCause(decode.Proxy, refusal.Outcome, refusal.Reason)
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

// An openDialog is a dialog that is under way with a client that may be returning to a held session.
type openDialog struct {
	*dialog.Dialog
	over <-chan struct{} // closed when [session.receive] returns
}

// receive negotiates with a client that may be returning to a held session. It reports gone if the
// client has been given a held session, or has moved to the new process. It returns the dialog, or nil
// if there was none.
func (s *session) receive(c *accept.Client, d *dialog.Dialog) (_ *dialog.Dialog, gone bool) {
	if c.Refusal != nil || c.CannotExplain || c.Listener.Raw || !c.Policy.MayHold(c.Facts()) {
		return d, false
	}
	var err error
	over := make(chan struct{})
	defer close(over)
	roster := s.server.shared.Roster
	if leave := roster.NoteArrival(c.Facts()); leave != nil {
		defer leave()
		if d == nil {
			d, err = dialog.Begin(c.Conn.Stream(), c.Policy.Limits.Handshake)
		}
	}
	if d != nil {
		s.dialog.Store(&openDialog{d, over})
		defer s.dialog.Store(nil)
	}
	for again := err == nil; again; {
		err = nil
		gone = s.moveClient(c, d)
		if !gone && d != nil {
			gone, err = roster.Receive(c, d)
		}
		again = errors.Is(err, dialog.ErrInterrupted) // by an upgrade, which wants to move the client
	}
	if errors.Is(err, io.EOF) {
		s.recordCause(decode.Client, decode.Closed, "The client closed the connection before it had a session.")
	} else if err != nil {
		s.recordCause(decode.Client, decode.Failed, "The client was lost before it had a session: "+conn.Cause(err).Error()+".")
	}
	if err != nil {
		s.Abort(decode.Failed, "")
	}
	return d, gone
}

// begin reports the start of the session and starts its negotiation, which may refuse the client. It
// returns the bytes that the client sent in its dialog without being asked, which the host must still
// get.
func (s *session) begin(now time.Time, c *accept.Client, d *dialog.Dialog, out *rewrite.Output) (unasked []byte) {
	s.change(state{phase: relaying})
	s.client.Store(&client{Conn: c.Conn, address: c.Address, barredFromHeader: c.BarredFromHeader})
	s.target = c.Host
	s.info.Client, s.info.Cert = c.Address.String(), c.Cert
	s.info.Listener, s.info.TLS = c.Listener.Name, c.Listener.TLS != nil
	s.info.Host, s.info.HostName, s.info.CCSID = c.HostAddresses[0], c.Host.Name, c.Host.CCSID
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
		s.noteReceived(now, decode.Client, transcript[i].Data, out)
	}
	return unasked
}
