package proxy

import (
	"cmp"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// greetingTime is how long a host may be silent before the proxy logs a hint about TLS. A Telnet host
// speaks first, while a TLS host waits for its client.
const greetingTime = 3 * time.Second

const never = time.Duration(math.MaxInt64)

// silence is the state with which a session notices that it has failed to start, has fallen idle, or
// has lost a peer. The session's lock guards it.
type silence struct {
	timer     *time.Timer        // nil until the host is connected
	since     time.Duration      // from the session's start until the host accepted the connection
	lastHeard atomic.Int64       // from the session's start to the last bytes; read without the lock
	openings  [2]accept.Protocol // what each side's first bytes look like, by decode.Side
	hinted    bool               // the hint that the host may need TLS has been logged
}

// watchSilence schedules the first call of checkSilence.
func (s *session) watchSilence() {
	first := min(greetingTime, s.Policy().Limits.Handshake, conn.FirstCheck(s.listener.KeepAlive), cmp.Or(s.listener.IdleTimeout, never))
	s.silence.timer = s.after(first, s.checkSilence)
}

// LastActive returns when either side last sent anything.
func (s *session) LastActive() time.Time {
	return s.started.Add(time.Duration(s.silence.lastHeard.Load()))
}

// noteReceived records that one side has sent bytes, before the filter gets them. It also checks
// whether that side's first bytes are of an unexpected protocol.
func (s *session) noteReceived(now time.Time, from decode.Side, p []byte, out *rewrite.Output) {
	w := &s.silence
	w.lastHeard.Store(int64(now.Sub(s.started)))
	if from == decode.Client {
		s.client.Load().lastData = now.Sub(s.started)
	}
	if w.openings[from] != accept.Silence {
		return
	}
	w.openings[from] = accept.ProtocolOf(p)
	if from == decode.Host && w.openings[from] == accept.Telnet && !s.listener.Raw && !s.host.Encrypted() {
		s.server.hosts.NotePlainTelnet(s.info.Host)
	}
	switch client, host := w.openings[decode.Client], w.openings[decode.Host]; {
	case from == decode.Client && client == accept.ProxyHeader && s.client.Load().barredFromHeader:
		s.filter.Refuse(rewrite.Refusal{Outcome: decode.Refused, Reason: accept.UntrustedHeader}, out)
	case client == accept.Telnet && host == accept.TLS:
		s.suspectHostTLS(now, "The host answered in TLS.")
	case client == accept.TLS && host == accept.Telnet && !s.listener.Raw:
		s.emit(now, &TLSMismatch{Side: decode.Client, Hint: "The client speaks TLS to a plain Telnet listener. Add tls to the listener, or turn TLS off in the emulator."})
	}
}

// noteHostClosed is called at the end of the host's stream. It logs a hint if the host never spoke, because
// a TLS port may hang up on a Telnet client without sending anything.
func (s *session) noteHostClosed(now time.Time) {
	if s.phase() < ending && s.mayNeedTLS() && s.silence.openings == [...]accept.Protocol{decode.Client: accept.Telnet, decode.Host: accept.Silence} {
		s.suspectHostTLS(now, "The host closed without sending anything.")
	}
}

// mayNeedTLS reports whether the host could be silent because it expects TLS.
func (s *session) mayNeedTLS() bool {
	return !s.host.Encrypted() && !s.server.hosts.HasSpokenPlainTelnet(s.info.Host)
}

// suspectHostTLS logs a sign that the proxy has connected to a TLS port without TLS. It does so at
// most once for each session.
func (s *session) suspectHostTLS(now time.Time, sign string) {
	if !s.silence.hinted && !s.listener.Raw && !s.host.Encrypted() {
		s.silence.hinted = true
		s.emit(now, &TLSMismatch{Side: decode.Host, Hint: sign + " If " + s.info.Host + " is its TLS port, add tls: true to the host."})
	}
}

// checkSilence runs whenever a side may have been silent for too long, and schedules its own next
// call.
func (s *session) checkSilence(now time.Time, out *rewrite.Output) {
	next := s.checkPeer(decode.Host)
	if s.phase() != held {
		next = min(next, s.checkPeer(decode.Client))
	}
	next = max(next, time.Second)
	if limit := s.listener.IdleTimeout; limit > 0 {
		next = min(next, limit-now.Sub(s.LastActive()))
		if next <= 0 {
			s.Abort(decode.Stopped, fmt.Sprintf("The session was idle for %v (idle_timeout).", limit))
			return
		}
	}
	if !s.listener.Raw && s.phase() < ending {
		next = min(next, s.checkOpenings(now, now.Sub(s.started)-s.silence.since, out))
	}
	s.silence.timer.Reset(next)
}

// checkPeer gives up the connection to a side that has vanished. It returns when to check again.
func (s *session) checkPeer(side decode.Side) time.Duration {
	next, err := s.conn(side).CheckPeer()
	if err != nil && side == decode.Client && s.Policy().Holding(s.rule) != nil {
		s.conn(side).GiveUp(err)
	} else if err != nil {
		s.lose(side, err)
	}
	return next
}

// checkOpenings logs the likely cause of a silent start, and ends the session if the client never
// speaks. It returns when to check again.
func (s *session) checkOpenings(now time.Time, waited time.Duration, out *rewrite.Output) time.Duration {
	w, limit := &s.silence, s.Policy().Limits.Handshake
	hostSilent := w.openings[decode.Host] == accept.Silence
	if greetingLimit := min(greetingTime, limit); hostSilent && waited < greetingLimit {
		return greetingLimit - waited
	} else if hostSilent && s.mayNeedTLS() {
		s.suspectHostTLS(now, "The host has sent nothing.")
	}
	switch {
	case w.openings[decode.Client] != accept.Silence:
		return never
	case waited < limit:
		return limit - waited
	}
	reason := fmt.Sprintf("The client sent nothing for %v (limits.handshake).", limit)
	if hostSilent && s.mayNeedTLS() {
		reason = fmt.Sprintf("The host sent nothing for %v (limits.handshake). Its port may need TLS.", limit)
	} else if hostSilent {
		reason = fmt.Sprintf("The host sent nothing for %v (limits.handshake). Its Telnet server is not answering.", limit)
	}
	s.filter.Refuse(rewrite.Refusal{Outcome: decode.Failed, Reason: reason}, out)
	return never
}
