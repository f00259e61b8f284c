package conn

import (
	"errors"
	"fmt"
	"net"
	"time"
)

type liveness struct {
	keepAlive time.Duration
	keptAlive bool          // TCP's keep-alive is on
	probe     chan struct{} // nil unless a probe is under way; closed when it ends
}

// A silenceError says that a peer has vanished without closing its connection.
type silenceError struct {
	text  string
	since time.Time // when it was last heard from
}

func (e *silenceError) Error() string { return e.text }

func silenceOf(socket *net.TCPConn, text string) error {
	silent, _ := unacknowledged(socket)
	return &silenceError{text, time.Now().Add(-silent)}
}

// keepAliveWithin returns the probes that notice a vanished peer within limit.
func keepAliveWithin(limit time.Duration) net.KeepAliveConfig {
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

// FirstCheck returns how long after a connection opens [Conn.CheckPeer] must first be called.
func FirstCheck(keepAlive time.Duration) time.Duration { return keepAliveWithin(keepAlive).Idle }

// setKeepAlive ignores errors, because the reader of a dead socket gets an error too.
func setKeepAlive(socket *net.TCPConn, probes net.KeepAliveConfig) {
	// The interval must be set first. On a socket that has been quiet for Idle
	// already, the first probe leaves at once, and the next after whatever
	// interval is then in force.
	_ = socket.SetKeepAliveConfig(net.KeepAliveConfig{Idle: -1, Interval: probes.Interval, Count: -1})
	_ = socket.SetKeepAliveConfig(probes)
	retryWithin(socket, probes.Interval)
}

// CheckPeer returns an error if the peer has vanished, and says when to check again.
//
// The first call starts TCP's keep-alive. That is not done when the connection opens, because the
// system calls would slow down a site whose terminals all reconnect at once.
//
// CheckPeer also covers a gap in TCP's keep-alive, which sends no probes while data is waiting for an
// acknowledgement or for room. TCP then takes a quarter of an hour or more to give up.
// TCP_USER_TIMEOUT would close the gap, but would also drop a live peer that is slow to read.
func (c *Conn) CheckPeer() (next time.Duration, _ error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tcp != nil && !c.keptAlive {
		c.keptAlive = true
		setKeepAlive(c.tcp, keepAliveWithin(c.keepAlive))
	}
	silent, retrying := unacknowledged(c.tcp)
	if !retrying || silent < c.keepAlive {
		return c.keepAlive - silent, nil
	}
	return c.keepAlive, silenceOf(c.tcp, fmt.Sprintf("it acknowledged nothing for %v", c.keepAlive))
}

// LastSignOfLife returns when the peer was last heard from. err is the error that ended its stream, or
// nil if the stream has not ended.
func (c *Conn) LastSignOfLife(now time.Time, err error) time.Time {
	if silence, ok := errors.AsType[*silenceError](err); ok {
		return silence.since
	}
	if TimedOut(err) {
		return now.Add(-c.keepAlive)
	}
	silent, _ := unacknowledged(c.tcpSocket()) // a reset does not count, since another machine may have the address now
	return now.Add(-silent)
}

// A probeResult is the result of a TCP keep-alive probe. A live machine answers the probe, one that
// has rebooted resets the connection, and one that is gone ignores it. The emulator does not see the
// probe.
type probeResult uint8

const (
	peerAnswers  probeResult = iota
	peerHasEnded             // the reader finds this out too
	peerIsSilent
)

// Probe finds out whether the peer is still there. The channel is closed once the peer has answered,
// or the handler has dealt with its loss. Calls that overlap share one probe.
func (c *Conn) Probe() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.probe != nil {
		return c.probe
	}
	done := make(chan struct{})
	if c.tcp == nil || c.state == finished {
		close(done)
	} else {
		c.probe = done
		c.keptAlive = true // so that CheckPeer does not overwrite the probe's settings
		go c.runProbe(c.tcp, done)
	}
	return done
}

func (c *Conn) runProbe(socket *net.TCPConn, done <-chan struct{}) {
	result := probe(socket)
	if result == peerIsSilent {
		c.GiveUp(silenceOf(socket, "it did not answer when a client like it arrived"))
	}
	if result == peerAnswers {
		setKeepAlive(socket, keepAliveWithin(c.keepAlive))
	} else {
		select {
		case <-done:
		case <-time.After(time.Second): // a host that does not read is holding the reader up
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.endProbe()
}

func (c *Conn) endProbe() {
	if c.probe != nil {
		close(c.probe)
		c.probe = nil
	}
}
