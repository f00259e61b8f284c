package proxy

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// Dismiss ends a session as [Server.End] does. If the session is a display and message is not empty,
// the display is also shown the message.
//
// Dismiss does not wait. The connection to the host is closed within two seconds, and the client may
// then stay connected for half a minute to read. If the host is slow to finish a record that it has
// begun, the client gets no message.
func (s *Server) Dismiss(id, reason, message string) bool {
	return s.shared.End(handover.End{Session: id, Outcome: decode.Stopped, Reason: reason, Message: message})
}

// ErrMoving is returned by [Server.DismissIf] during an upgrade, for a display that is in another
// process.
var ErrMoving = errors.New("an upgrade is moving the session, so its present state is not known")

// DismissIf calls confirm with the session's present status, and then [Server.Dismiss] unless confirm
// returns an error. The session cannot be resumed or change its user between the two calls. confirm
// must not block, and must not call the server.
//
// The error is the one from confirm, or [ErrNoSession], or [ErrMoving].
func (s *Server) DismissIf(id, reason, message string, confirm func(Status) error) error {
	sess := s.session(id)
	// If the lock cannot be had, a step is waiting to write. That step has published all its changes,
	// so the status is up to date even without the lock.
	if sess != nil && sess.lockSoon() {
		defer sess.mu.Unlock()
	}
	status, isLive := s.Session(id)
	isHere := sess != nil && sess.published.Load() != nil
	switch {
	case !isLive && s.shared.Next() == nil:
		return ErrNoSession
	case !isHere && status.Kind != decode.Printer: // a printer has no user, and is never held
		return ErrMoving
	}
	if err := confirm(status); err != nil {
		return err
	}
	s.Dismiss(id, reason, message)
	return nil
}

// A notice is the message for the display of a session that is being ended.
type notice struct {
	text  string
	shown atomic.Bool // the negotiation has been given the text, and decides when the session ends
}

// End implements [migrate.Session].
func (s *session) End(e handover.End) bool {
	if e.Message == "" {
		return s.Abort(e.Outcome, e.Reason)
	}
	n := &notice{text: e.Message}
	from, changed := s.change(state{phase: ending, cause: &cause{by: decode.Proxy, outcome: e.Outcome, reason: e.Reason, notice: n}})
	switch {
	case !changed && from.notice() != nil: // in an upgrade, both processes may pass the same request on
		return true
	case from.phase != relaying:
		return s.Abort(e.Outcome, e.Reason)
	}
	time.AfterFunc(conn.GraceTime, func() {
		if !n.shown.Load() {
			s.Abort(e.Outcome, e.Reason)
		}
	})
	go s.tryStep(func(_ time.Time, out *rewrite.Output) { s.offerNotice(n, out) })
	return true
}

// notice returns the notice that the session is being ended with, or nil.
func (st *state) notice() *notice {
	if st.cause == nil {
		return nil
	}
	return st.cause.notice
}

// message returns the text of the notice, if there is one.
func (st *state) message() string {
	if n := st.notice(); n != nil {
		return n.text
	}
	return ""
}

// offerNotice shows n to the client, unless the client is in the middle of a record from the host. The
// caller holds the session's lock.
func (s *session) offerNotice(n *notice, out *rewrite.Output) {
	negotiation, isTelnet := s.filter.(*rewrite.Negotiation)
	switch {
	case n.shown.Load():
	case !isTelnet || decode.KindOf(negotiation.Facts().Terminal) != decode.Display:
		s.Abort(decode.Stopped, "")
	case !s.decoder.InRecordFrom(decode.Host):
		n.shown.Store(true)
		negotiation.Dismiss(n.text, s.info.CCSID, out)
		s.host.Drop() // at once, because a stalled write to the client gives up only when the host is gone
	}
}

// passBeforeNotice is pass for a session that has a notice to show. It lets the host finish its
// current record and no more, and sends nothing to the host. The host's bytes are passed one at a
// time, because a busy host's next record may begin in the same read.
func (s *session) passBeforeNotice(now time.Time, n *notice, from decode.Side, p []byte, out *rewrite.Output) {
	s.offerNotice(n, out)
	for ; from == decode.Host && len(p) > 0 && !n.shown.Load(); p = p[1:] {
		s.pass(now, from, p[:1], out)
		s.offerNotice(n, out)
	}
	if from == decode.Client {
		s.pass(now, from, p, out)
	}
	out.ToHost = out.ToHost[:0]
}
