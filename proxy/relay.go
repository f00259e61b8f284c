package proxy

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// outputs holds the buffers of steps, so that relaying does not allocate.
var outputs = sync.Pool{New: func() any { return new(rewrite.Output) }}

// Received implements [conn.Handler].
func (s *session) Received(c *conn.Conn, p []byte) {
	defer s.recoverPanic()
	s.step(func(now time.Time, out *rewrite.Output) { s.take(now, s.sideOf(c), p, out) })
}

// take handles one read from either side.
func (s *session) take(now time.Time, from decode.Side, p []byte, out *rewrite.Output) {
	s.tap.received(now, from, p)
	s.noteReceived(now, from, p, out)
	if n := s.state.Load().notice(); n != nil {
		s.passBeforeNotice(now, n, from, p, out)
	} else {
		s.pass(now, from, p, out)
	}
}

// pass gives bytes to the filter. If the session has a keeper, the host's bytes go through that first.
func (s *session) pass(now time.Time, from decode.Side, p []byte, out *rewrite.Output) {
	switch {
	case from == decode.Client:
		s.filter.FromClient(p, out)
	case s.keeper == nil:
		s.FromHost(now, p, out)
	case !s.keeper.FromHost(now, p, out):
		s.Abort(decode.Failed, "The host restored a screen that an earlier connection had saved, and the proxy does not know what was on it.")
	}
}

// FromHost decodes and filters what the host has sent.
func (s *session) FromHost(now time.Time, p []byte, out *rewrite.Output) {
	if s.decoder != nil {
		s.decoder.Feed(now, decode.Host, p)
	}
	s.filter.FromHost(p, out)
}

// Ended implements [conn.Handler].
func (s *session) Ended(c *conn.Conn, err error) {
	s.runTask(func() { s.streamEnded(s.sideOf(c), err) })
}

// streamEnded passes the end of one side's stream on to the other side. If the client is lost and the
// session can be held, it holds the session instead.
func (s *session) streamEnded(from decode.Side, err error) {
	outcome, reason := decode.Failed, lost(from, err)
	if errors.Is(err, io.EOF) {
		outcome, reason = decode.Closed, "The "+from.String()+" closed the connection."
	} else if from == decode.Host && sitetls.RejectsCertificate(err) {
		reason = fmt.Sprintf("The host ended TLS (%v); %s.", err, sitetls.ClientCertificateRemedy(s.target.TLS))
	}
	// Record the loss first, or it could be reported as a host that hung up because the device name is
	// in use.
	if from == decode.Host && conn.TimedOut(err) {
		s.lose(from, err)
	}
	var other *conn.Conn // the connection that must end next; nil if the session is held
	s.step(func(now time.Time, out *rewrite.Output) {
		s.tap.ended(now, from)
		if from == decode.Host {
			s.hostClosed(now, out)
			other = s.conn(decode.Client) // there will be no later client
		} else if isHeld, whyNot := s.hold(now, err, reason); isHeld {
			return
		} else {
			s.filter.ClientClosed(out)
			other = &s.host
			reason += whyNot
		}
		if out.Refusal == nil {
			s.recordCause(from, outcome, reason)
		}
	})
	switch {
	case other == nil, s.isEndedByProxy(): // a refusal decides for itself when to close
	case errors.Is(err, io.EOF):
		other.Linger()
	default:
		other.EndSoon()
	}
}

func (s *session) hostClosed(now time.Time, out *rewrite.Output) {
	s.noteHostClosed(now)
	if s.keeper != nil {
		s.keeper.HostClosed(now, out)
	}
	s.filter.HostClosed(out)
	s.hostGone = true
}

func lost(side decode.Side, err error) string {
	return "The connection to the " + side.String() + " was lost: " + conn.Cause(err).Error() + "."
}

// lose ends the session at once, because the connection to one side is lost.
func (s *session) lose(side decode.Side, err error) {
	s.recordCause(side, decode.Failed, lost(side, err))
	s.Abort(decode.Failed, "")
}

// mayWait must be called before anything that may be slow, because this goroutine may be the poller's,
// which serves other sessions too.
func (s *session) mayWait() {
	s.host.MayWait()
	s.client.Load().MayWait()
}

// step runs input under the session's lock, to give the filter some bytes or another event. It then
// carries out what the filter has asked for: the writes, and the requests to the stores.
func (s *session) step(input func(now time.Time, out *rewrite.Output)) {
	out := outputs.Get().(*rewrite.Output)
	toClient, toHost, hostGone := s.lockedStep(input, out)
	if out.Refusal != nil {
		s.host.Drop()
	}
	if hostGone { // release the name before the client hears of the end, so that it can get the name again
		s.releaseName(out.Requests)
		out.Requests.RestName, out.Requests.NameBusy = false, false
	}
	if toHost != nil {
		s.write(toHost, out.ToHost, out.ShutHost)
	}
	if toClient != nil {
		s.write(toClient, out.ToClient, out.ShutClient)
		if out.ShutClient && s.isEndedByProxy() {
			toClient.EndSoon()
		}
	}
	requests := out.Requests
	out.Reset()
	outputs.Put(out)
	if requests != (rewrite.Requests{}) {
		s.serve(requests)
	}
}

func (s *session) write(c *conn.Conn, p []byte, shut bool) {
	if loss := c.Write(p, shut); loss != nil {
		s.lose(s.sideOf(loss.Conn), loss.Err)
	}
}

// lockedStep is the part of a step that needs the session's lock. It returns the connections that must
// be written, and has reserved them. So bytes leave in the order of the steps, and yet a stalled write
// does not stop the other direction.
func (s *session) lockedStep(input func(time.Time, *rewrite.Output), out *rewrite.Output) (toClient, toHost *conn.Conn, hostGone bool) {
	if !s.mu.TryLock() {
		s.mayWait()
		s.mu.Lock()
	}
	defer s.mu.Unlock()
	if s.phase() >= ended {
		return nil, nil, false
	}
	now := time.Now()
	input(now, out)
	s.answerForClient(out)
	s.adoptRule()
	if in := s.inspection.Load(); in != nil && in.gate != nil {
		in.gate.regulate(now, out)
	}
	if s.keeper != nil {
		s.keeper.Regulate(out)
	}

	for _, e := range out.Events {
		s.emit(now, e)
	}
	if r := out.Refusal; r != nil {
		s.change(state{phase: ending, cause: &cause{by: decode.Proxy, outcome: r.Outcome, reason: r.Reason, refusal: true}})
		s.fillInClientInfo()
		s.emit(now, &SessionRefusal{*r, s.filter.Facts()})
		s.hostGone = true
	} else {
		s.decodeToHost(now, out)
	}
	if s.keeper != nil {
		s.keeper.Conclude(out)
		s.reviewHolding()
	}
	s.tap.stepped(now, s.filter, out)
	s.publish()
	s.scheduleTick()

	if out.Refusal == nil && (len(out.ToHost) > 0 || out.ShutHost) {
		toHost = &s.host
		toHost.Reserve()
	}
	if len(out.ToClient) > 0 || out.ShutClient {
		toClient = s.conn(decode.Client)
		toClient.Reserve()
	}
	return toClient, toHost, s.hostGone
}
