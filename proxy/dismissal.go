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

// Dismiss is [Server.End], and also shows a display the message, unless that is empty. It does
// not wait. The host's connection is closed within two seconds, and the client may then stay for
// half a minute to read. A client whose host is slow to finish a record gets no message.
func (s *Server) Dismiss(id, reason, message string) bool {
	return s.shared.End(handover.End{Session: id, Outcome: decode.Stopped, Reason: reason, Message: message})
}

// ErrMoving is what [Server.DismissIf] returns for a display that another process has, during an upgrade.
var ErrMoving = errors.New("an upgrade is moving the session, so its present state is not known")

// DismissIf is [Server.Dismiss], unless confirm returns an error for the session as it is now. The
// session cannot resume or get another user in between. confirm must not wait, nor call the server.
// The error is confirm's, [ErrNoSession] or [ErrMoving].
func (s *Server) DismissIf(id, reason, message string, confirm func(Status) error) error {
	sess := s.session(id)
	// A step that keeps the lock is waiting to write, and has published all its changes by then.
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
	shown atomic.Bool // the negotiation has it, and now sets the pace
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
	time.AfterFunc(conn.PartingTime, func() {
		if !n.shown.Load() {
			s.Abort(e.Outcome, e.Reason)
		}
	})
	go s.visit(func(_ time.Time, out *rewrite.Output) { s.offerNotice(n, out) })
	return true
}

// notice returns nil unless the session is being ended with one.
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

// offerNotice shows n, unless the client has only a part of the host's record. The caller holds
// the session's lock.
func (s *session) offerNotice(n *notice, out *rewrite.Output) {
	negotiation, isTelnet := s.filter.(*rewrite.Negotiation)
	switch {
	case n.shown.Load():
	case !isTelnet || decode.KindOf(negotiation.Facts().Terminal) != decode.Display:
		s.Abort(decode.Stopped, "")
	case !s.decoder.InRecordFrom(decode.Host):
		n.shown.Store(true)
		negotiation.Dismiss(n.text, s.info.CCSID, out)
		s.host.Drop() // now, since a stalled write to the client gives up only after that
	}
}

// passBeforeNotice lets the host finish its record, and nothing else. The bytes go one by one,
// since a busy host's next record may begin in the same read.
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
