package proxy

import (
	"cmp"
	"net"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An attachment is one client's connection to a session: its socket, its TLS and
// its negotiation. Nothing here is needed to keep the job alive on the host.
type attachment struct {
	leg
	*binding // that it came in by

	// The session's lock guards these.
	filter     filter
	ticker     *time.Timer // set while the filter waits
	distrusted bool        // the listener takes PROXY headers, but not from this sender
}

// newAttachment takes over socket.
func newAttachment(s *session, b *binding, socket *net.TCPConn) *attachment {
	c := &attachment{leg: leg{session: s, side: decode.Client}, binding: b}
	c.use(socket)
	return c
}

// negotiate gives the client its filter, which may refuse it at once.
func (c *attachment) negotiate(a *arrival, facts policy.Facts, out *rewrite.Output) {
	if s := c.session; c.listener.Raw {
		c.filter = newRawFilter(c.policy, facts, out)
	} else {
		c.filter = rewrite.New(rewrite.Config{
			Policy:   c.policy,
			Host:     a.host,
			Facts:    facts,
			Session:  s.info.ID,
			Names:    s.host.names,
			Guard:    s.host.guard,
			Deadline: c.policy.Limits.Handshake,
		}, out)
	}
	if a.refusal != nil {
		c.filter.Refuse(*a.refusal, out)
	}
}

// keepTime has the filter ticked while it waits. The caller holds the session's lock.
func (c *attachment) keepTime() {
	if c.ticker == nil && c.filter.Waiting() {
		c.ticker = time.AfterFunc(rewrite.TickInterval, c.tick)
	}
}

func (c *attachment) tick() {
	defer c.session.survive()
	c.session.step(func(_ time.Time, out *rewrite.Output) {
		c.ticker = nil
		c.filter.Tick(out)
	})
}

// noteClaims fills in what a refused client said, which never reached the decoder.
func (c *attachment) noteClaims() {
	info, facts := &c.session.info, c.filter.Facts()
	info.Terminal = cmp.Or(info.Terminal, facts.Terminal)
	info.Kind = cmp.Or(info.Kind, decode.KindOf(facts.Terminal))
	info.User = cmp.Or(info.User, facts.User)
}

// hangUp closes the connection, once its reader has ended.
func (c *attachment) hangUp() {
	c.turn.Lock() // a tick may still be writing a refusal
	defer c.turn.Unlock()
	c.close()
}

// finish ends the negotiation. The caller holds the session's lock.
func (c *attachment) finish() {
	if c.ticker != nil {
		c.ticker.Stop()
	}
	if c.filter != nil {
		c.noteClaims()
	}
}
