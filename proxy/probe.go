package proxy

import "time"

// A sounding is what a TCP probe finds: it is answered by a live machine, reset by one
// that has rebooted, and ignored by one that is gone. No emulator sees it.
type sounding uint8

const (
	soundsAlive sounding = iota
	soundsEnded          // which the connection's reader finds too
	soundsSilent
)

// A probe is shared by all who ask while it lasts.
type probe struct{ done chan struct{} }

// probe finds out whether the client is still there. The channel is closed once it has
// answered, or its session is held or ending.
func (c *attachment) probe() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.probing == nil {
		c.probing = &probe{make(chan struct{})}
		go c.runProbe(c.probing)
	}
	return c.probing.done
}

func (c *attachment) isProbed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.probing != nil && !c.settled.Load()
}

func (c *attachment) runProbe(p *probe) {
	defer close(p.done)
	c.keepAlive() // now, or it might undo the probe
	socket := c.connected()
	switch sound(socket) {
	case soundsAlive:
		startProbing(socket, keepAlive(c.listener.KeepAlive))
		c.mu.Lock()
		defer c.mu.Unlock()
		c.probing = nil
		return
	case soundsSilent:
		silent, _ := unacknowledged(socket)
		c.giveUp(&silenceError{"it did not answer when a client like it arrived", time.Now().Add(-silent)})
	}
	// The reader needs only a moment, unless a host that does not read is holding it up.
	const limit, pause = time.Second, time.Millisecond
	for deadline := time.Now().Add(limit); !c.settled.Load() && time.Now().Before(deadline); {
		time.Sleep(pause)
	}
}
