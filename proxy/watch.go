package proxy

import (
	"cmp"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// greetingTime is how long a host may be silent before that is worth a line in
// the log. A Telnet host speaks first; a TLS one waits.
const greetingTime = 3 * time.Second

const never = time.Duration(math.MaxInt64)

const untrustedHeader = "The client sent a PROXY header, but is not listed under proxy_protocol."

// An opening is the protocol that a side's first bytes suggest.
type opening uint8

const (
	silence opening = iota
	telnetOpening
	tlsOpening
	headerOpening // of the PROXY protocol
	otherOpening
)

func openingOf(p []byte) opening {
	switch {
	case p[0] == decode.IAC:
		return telnetOpening
	case sitetls.Begins(p):
		return tlsOpening
	case startsProxyHeader(p):
		return headerOpening
	}
	return otherOpening
}

// A watch notices sessions that fail to start, fall idle or lose a peer. The session's lock
// guards it.
type watch struct {
	timer     *time.Timer
	since     time.Duration // from the session's start to the host's accept
	lastHeard atomic.Int64  // a duration from the session's start; read without the lock
	openings  [2]opening    // by decode.Side
	probing   bool          // the host leg has its keep-alive on
	hinted    bool          // the host has been suspected of TLS
}

func (s *session) startWatch(now time.Time) {
	s.watch.since = now.Sub(s.started)
	s.watch.lastHeard.Store(int64(s.watch.since))
	s.scheduleWatch()
}

func (s *session) scheduleWatch() {
	first := min(greetingTime, s.policy.Limits.Handshake, keepAlive(s.listener.KeepAlive).Idle, cmp.Or(s.listener.IdleTimeout, never))
	s.watch.timer = time.AfterFunc(first, s.look)
}

// heard notes bytes from one side, before the filter gets them.
func (s *session) heard(now time.Time, from decode.Side, p []byte, out *rewrite.Output) {
	w := &s.watch
	w.lastHeard.Store(int64(now.Sub(s.started)))
	if from == decode.Client {
		s.client.Load().lastData = now.Sub(s.started)
	}
	if w.openings[from] != silence {
		return
	}
	w.openings[from] = openingOf(p)
	switch client, host := w.openings[decode.Client], w.openings[decode.Host]; {
	case from == decode.Client && client == headerOpening && s.client.Load().distrusted:
		s.filter.Refuse(rewrite.Refusal{Outcome: decode.Refused, Reason: untrustedHeader}, out)
	case client == telnetOpening && host == tlsOpening:
		s.suspectHostTLS(now, "The host answered in TLS.")
	case client == tlsOpening && host == telnetOpening && !s.listener.Raw:
		s.emit(now, &TLSMismatch{Side: decode.Client, Hint: "The client speaks TLS to a plain Telnet listener. Add tls to the listener, or turn TLS off in the emulator."})
	}
}

// hostLeft notes the end of the host's stream. A TLS port may hang up on Telnet
// without a word.
func (s *session) hostLeft(now time.Time) {
	if s.end.Load() == nil && s.watch.openings == [...]opening{decode.Client: telnetOpening, decode.Host: silence} {
		s.suspectHostTLS(now, "The host closed without sending anything.")
	}
}

// suspectHostTLS logs, once, a sign that a plain host leg leads to a TLS port.
func (s *session) suspectHostTLS(now time.Time, sign string) {
	if !s.watch.hinted && !s.listener.Raw && s.host.tls == nil {
		s.watch.hinted = true
		s.emit(now, &TLSMismatch{Side: decode.Host, Hint: sign + " If " + s.info.Host + " is its TLS port, add tls: true to the host."})
	}
}

// look runs whenever a side may have been silent for too long.
func (s *session) look() {
	defer s.survive()
	s.step(func(now time.Time, out *rewrite.Output) {
		w, age := &s.watch, now.Sub(s.started)
		next := s.lookForVanishedPeer()
		if limit := s.listener.IdleTimeout; limit > 0 {
			if next = min(next, time.Duration(w.lastHeard.Load())+limit-age); next <= 0 {
				s.abort(decode.Stopped, fmt.Sprintf("The session was idle for %v (idle_timeout).", limit))
				return
			}
		}
		if !s.listener.Raw && s.end.Load() == nil {
			next = min(next, s.lookAtOpenings(now, age-w.since, out))
		}
		w.timer.Reset(next)
	})
}

// lookAtOpenings names the cause of a silent start, and ends the session if the
// client never speaks. It returns when to look again.
func (s *session) lookAtOpenings(now time.Time, waited time.Duration, out *rewrite.Output) time.Duration {
	w, limit := &s.watch, s.policy.Limits.Handshake
	hostSilent := w.openings[decode.Host] == silence
	if patience := min(greetingTime, limit); hostSilent && waited < patience {
		return patience - waited
	} else if hostSilent {
		s.suspectHostTLS(now, "The host has sent nothing.")
	}
	switch {
	case w.openings[decode.Client] != silence:
		return never
	case waited < limit:
		return limit - waited
	}
	reason := fmt.Sprintf("The client sent nothing for %v (limits.handshake).", limit)
	if hostSilent {
		reason = fmt.Sprintf("The host sent nothing for %v (limits.handshake). Its port may need TLS.", limit)
	}
	s.filter.Refuse(rewrite.Refusal{Outcome: decode.Failed, Reason: reason}, out)
	return never
}
