package proxy

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

var outputs = sync.Pool{New: func() any { return new(rewrite.Output) }}

func (s *session) forward(from decode.Side, p []byte) {
	s.step(func(now time.Time, out *rewrite.Output) {
		s.tap.received(now, from, p)
		s.heard(now, from, p, out)
		switch {
		case from == decode.Client:
			s.filter.FromClient(p, out)
		case s.keeper != nil:
			s.keeper.fromHost(now, p, out)
		default:
			s.fromHost(now, p, out)
		}
	})
}

func (s *session) fromHost(now time.Time, p []byte, out *rewrite.Output) {
	s.host.decodeFromHost(now, p)
	s.filter.FromHost(p, out)
}

// legEnded passes the end of one stream on to the other side, unless the session is held.
func (s *session) legEnded(l *leg, err error) {
	from, err := l.side, l.whyEnded(err)
	outcome, reason := decode.Failed, ""
	switch {
	case errors.Is(err, io.EOF):
		outcome, reason = decode.Closed, "The "+from.String()+" closed the connection."
	case from == decode.Host && sitetls.RejectsCertificate(err):
		reason = fmt.Sprintf("The host ended TLS (%v); %s.", err, sitetls.ClientCertificateRemedy(s.host.settings.TLS))
	default:
		reason = "The connection to the " + from.String() + " was lost: " + cause(err).Error() + "."
	}
	// A host that vanishes has not hung up on the device's name.
	if errno, ok := errors.AsType[syscall.Errno](err); ok && errno.Timeout() && from == decode.Host {
		s.blame(from, outcome, reason)
		s.abort(decode.Failed, "")
	}
	sink, held := l.opposite(), false
	s.step(func(now time.Time, out *rewrite.Output) {
		if s.tap.ended(now, from); from == decode.Client {
			if reason, held = s.hold(now, err, reason); held {
				return
			}
			s.filter.ClientClosed(out)
		} else {
			if s.hostLeft(now); s.keeper != nil {
				s.keeper.hostClosed(now, out)
			}
			s.filter.HostClosed(out)
			s.host.gone = true
			sink = l.opposite() // there will be no later client
		}
		if out.Refusal == nil {
			s.blame(from, outcome, reason)
		}
	})
	switch {
	case held:
	case s.end.Load().ClosedBy == decode.Proxy: // a refusal sets its own pace
	case errors.Is(err, io.EOF):
		sink.hurry(lingering)
	default:
		sink.hurry(parting)
	}
}

// step gives the filter one input, and carries out what it asks for.
func (s *session) step(input func(now time.Time, out *rewrite.Output)) {
	out := outputs.Get().(*rewrite.Output)
	host := &s.host
	client, toHost, hostGone := s.think(input, out)
	if out.Refusal != nil {
		host.drop()
	}
	if hostGone { // before the client hears of it, so that it can have the name again
		host.giveUpName(out.Requests.RestName)
		out.Requests.RestName = false
	}
	if toHost {
		host.write(out.ToHost, out.ShutHost)
	}
	if client != nil {
		client.write(out.ToClient, out.ShutClient)
		if out.ShutClient && s.end.Load().ClosedBy == decode.Proxy {
			client.hurry(parting)
		}
	}
	requests := out.Requests
	out.Reset()
	outputs.Put(out)
	if requests != (rewrite.Requests{}) {
		s.serve(requests)
	}
}

// think is the part of a step that needs the session's lock. It returns holding
// the turn of each leg that is to be written: turns are taken in the order of the
// steps, but a stalled write does not stop the other direction.
func (s *session) think(input func(time.Time, *rewrite.Output), out *rewrite.Output) (toClient *attachment, toHost, hostGone bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.over {
		return nil, false, false
	}
	now := time.Now()
	input(now, out)
	s.answerForClient(out)
	rule, _ := s.filter.Rule()
	s.host.adopt(rule)
	if s.host.regulate(now, out); s.keeper != nil {
		s.keeper.regulate(out)
	}

	for _, e := range out.Events {
		s.emit(now, e)
	}
	if r := out.Refusal; r != nil {
		// A refusal says more than the half-close that may have come before it.
		if end := s.end.Load(); end == nil || end.Outcome == decode.Closed {
			s.end.CompareAndSwap(end, &decode.SessionEnd{ClosedBy: decode.Proxy, Outcome: r.Outcome, Reason: r.Reason})
		}
		s.noteClaims()
		s.host.gone = true
	} else {
		s.host.decodeToHost(now, out)
	}
	if s.keeper != nil {
		s.keeper.conclude(out)
	}
	s.tap.stepped(now, s.filter, out)
	s.publish()
	s.keepTime()

	if toHost = out.Refusal == nil && (len(out.ToHost) > 0 || out.ShutHost); toHost {
		s.host.turn.Lock()
	}
	if len(out.ToClient) > 0 || out.ShutClient {
		toClient = s.client.Load()
		toClient.turn.Lock()
	}
	return toClient, toHost, s.host.gone
}
