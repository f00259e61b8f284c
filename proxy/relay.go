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
		if from == decode.Client {
			s.client.filter.FromClient(p, out)
			return
		}
		s.host.decodeFromHost(now, p)
		s.client.filter.FromHost(p, out)
	})
}

// legEnded passes the end of one stream on to the other side.
func (s *session) legEnded(from decode.Side, err error) {
	lost := func() {
		s.blame(from, decode.Failed, "The connection to the "+from.String()+" was lost: "+cause(err).Error()+".")
	}
	// A host that vanishes has not hung up on the device's name.
	if errno, ok := errors.AsType[syscall.Errno](err); ok && errno.Timeout() && from == decode.Host {
		lost()
		s.abort(decode.Failed, "")
	}
	sink := s.leg(from).opposite()
	s.step(func(now time.Time, out *rewrite.Output) {
		s.tap.ended(now, from)
		if from == decode.Client {
			s.client.filter.ClientClosed(out)
		} else {
			s.hostLeft(now)
			s.client.filter.HostClosed(out)
			// Before the client hears of the close, so that it can have the name again.
			s.host.names.Release()
		}
		switch {
		case out.Refusal != nil:
		case errors.Is(err, io.EOF):
			s.blame(from, decode.Closed, "The "+from.String()+" closed the connection.")
		case from == decode.Host && sitetls.RejectsCertificate(err):
			s.blame(from, decode.Failed, fmt.Sprintf("The host ended TLS (%v); %s.", err, sitetls.ClientCertificateRemedy(s.host.settings.TLS)))
		default:
			lost()
		}
	})
	switch {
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
	client, host := s.client, &s.host
	toClient, toHost := s.think(input, out)
	if out.Refusal != nil {
		host.drop()
	}
	if toHost {
		host.write(out.ToHost, out.ShutHost)
	}
	if toClient {
		client.write(out.ToClient, out.ShutClient)
		if out.ShutClient && s.end.Load().ClosedBy == decode.Proxy {
			client.hurry(parting)
		}
	}
	out.Reset()
	outputs.Put(out)
}

// think is the part of a step that needs the session's lock. It returns holding
// the turn of each leg that is to be written: turns are taken in the order of the
// steps, but a stalled write does not stop the other direction.
func (s *session) think(input func(time.Time, *rewrite.Output), out *rewrite.Output) (toClient, toHost bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.over {
		return false, false
	}
	now := time.Now()
	input(now, out)
	rule, _ := s.client.filter.Rule()
	s.host.adopt(rule)
	s.host.regulate(now, out)
	s.tap.stepped(now, s.client.filter, out)

	for _, e := range out.Events {
		s.emit(now, e)
	}
	if r := out.Refusal; r != nil {
		// A refusal says more than the half-close that may have come before it.
		if end := s.end.Load(); end == nil || end.Outcome == decode.Closed {
			s.end.CompareAndSwap(end, &decode.SessionEnd{ClosedBy: decode.Proxy, Outcome: r.Outcome, Reason: r.Reason})
		}
		s.client.noteClaims()
		s.host.names.Release()
	} else {
		s.host.decodeToHost(now, out)
	}
	s.publish()
	s.client.keepTime()

	if toHost = out.Refusal == nil && (len(out.ToHost) > 0 || out.ShutHost); toHost {
		s.host.turn.Lock()
	}
	if toClient = len(out.ToClient) > 0 || out.ShutClient; toClient {
		s.client.turn.Lock()
	}
	return toClient, toHost
}
