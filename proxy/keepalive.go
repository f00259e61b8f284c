package proxy

import (
	"fmt"
	"net"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// keepAlive returns the probes that notice a vanished peer within limit.
func keepAlive(limit time.Duration) net.KeepAliveConfig {
	const longest = 9 * time.Hour // Linux rejects times that are much longer
	limit = min(limit, longest)
	probes := min(max(limit/time.Second-1, 1), 3) // the system counts in whole seconds
	interval := max(limit/(2*probes), time.Second).Truncate(time.Second)
	return net.KeepAliveConfig{
		Enable:   limit > 0,
		Idle:     max(limit-probes*interval, time.Second).Truncate(time.Second),
		Interval: interval,
		Count:    int(probes),
	}
}

// startProbing turns on TCP's keep-alive. A dead socket fails its read too, so
// errors are left to that.
func startProbing(socket *net.TCPConn, probes net.KeepAliveConfig) {
	// The interval must be set first. On a socket that has been quiet for Idle
	// already, the first probe leaves at once, and the next after whatever
	// interval is then in force.
	_ = socket.SetKeepAliveConfig(net.KeepAliveConfig{Idle: -1, Interval: probes.Interval, Count: -1})
	_ = socket.SetKeepAliveConfig(probes)
	retryWithin(socket, probes.Interval)
}

// lookForVanishedPeer starts TCP's keep-alive, whose system calls would slow a site
// that reconnects all at once if they were made at the start.
//
// It also covers the gap in that keep-alive, which sends no probes while data waits
// for an acknowledgement or for room, and so takes a quarter of an hour or more to
// give up. TCP_USER_TIMEOUT would also drop a live peer that is slow to read. It
// returns when to look again.
func (s *session) lookForVanishedPeer() time.Duration {
	c := s.client.Load()
	if c.keepAlive(); !s.watch.probing {
		s.watch.probing = true
		startProbing(s.host.connected(), keepAlive(s.listener.KeepAlive))
	}
	return max(min(s.lookAtPeer(&c.leg, c.listener.KeepAlive), s.lookAtPeer(&s.host.leg, s.listener.KeepAlive)), time.Second)
}

func (s *session) lookAtPeer(l *leg, limit time.Duration) (next time.Duration) {
	silent, retrying := unacknowledged(l.connected())
	if !retrying || silent < limit {
		return limit - silent
	}
	err := &silenceError{fmt.Sprintf("it acknowledged nothing for %v", limit), time.Now().Add(-silent)}
	if l.side == decode.Client && s.policy.Holding(s.host.rule) != nil {
		l.giveUp(err)
	} else {
		s.blame(l.side, decode.Failed, fmt.Sprintf("The connection to the %v was lost: %v.", l.side, err))
		s.abort(decode.Failed, "")
	}
	return limit
}

func (c *attachment) keepAlive() {
	if socket := c.connected(); socket != nil { // a session may come held from another process
		c.keptAlive.Do(func() { startProbing(socket, keepAlive(c.listener.KeepAlive)) })
	}
}
