package simhost

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Conversation is the host's side of one connection. It does no I/O, and is
// not safe for concurrent use.
type Conversation struct {
	host    *Host
	session Session
	state   state
	scanner decode.Scanner
	record  []byte // the client's unfinished record
	out     []byte

	seed    [8]byte
	environ bool     // the client has agreed to NEW-ENVIRON
	vars    Vars     // as they stand now
	offered string   // the last terminal type that the host did not know
	todo    [][]step // the bursts not yet sent
	awaited []step   // the answers still due for the last burst

	job, sent int // the job being printed, and how much of it has gone
}

type state int

const (
	negotiating state = iota
	renaming          // asked for another device name
	querying          // sent a Query
	atSignOn
	atMenu
	atVariables
	awaitingWriter
	printing // sent a print record
	endingJob
	printerIdle
	ended
)

// Accept starts a conversation, and returns it with the host's first bytes.
// The caller must close it.
func (h *Host) Accept() (*Conversation, []byte) {
	c := &Conversation{host: h, session: h.arrive(), seed: h.newSeed(), todo: h.cfg.Opening.bursts()}
	c.advance()
	return c, c.flush()
}

// Receive takes bytes from the client and returns the host's answer, if any,
// which the caller may keep.
func (c *Conversation) Receive(p []byte) []byte {
	if c.state == ended {
		return nil
	}
	for t := range c.scanner.Scan(p) {
		c.token(t)
		if c.state == ended {
			break
		}
	}
	c.host.publish(c.session)
	return c.flush()
}

// Ended reports whether the host has hung up or the conversation is closed.
func (c *Conversation) Ended() bool { return c.state == ended }

// Session returns what the host has seen so far.
func (c *Conversation) Session() Session { return c.session }

// Close frees the device. It may be called more than once.
func (c *Conversation) Close() {
	if !c.session.Closed {
		c.state, c.session.Closed = ended, true
		c.host.publish(c.session)
	}
}

func (c *Conversation) token(t decode.Token) {
	switch t.Type {
	case decode.TokenNegotiation:
		c.negotiate(step{t.Command, t.Option})
	case decode.TokenSubnegotiation:
		c.subnegotiate(t)
	case decode.TokenOversized:
		c.hangUp("an endless subnegotiation")
	case decode.TokenData:
		c.record = append(c.record, t.Data...)
		if c.session.Device == "" {
			c.hangUp("data before the device was created")
		} else if len(c.record) > decode.MaxRecord {
			c.hangUp("an endless record")
		}
	case decode.TokenCommand:
		if t.Command == decode.EOR {
			c.endRecord()
		}
	}
}

func (c *Conversation) endRecord() {
	r, err := decode.ParseRecord(c.record)
	c.record = nil
	switch {
	case err != nil:
		c.hangUp(fmt.Sprintf("a bad record: %v", err))
	case decode.KindOf(c.session.Terminal) == decode.Printer:
		c.acknowledged(r)
	case r.Flags == 0: // Attention, System Request and the like are ignored
		c.key(r.Data)
	}
}

func (c *Conversation) sendDisplay(p panel) {
	r := decode.Record{Opcode: decode.OpPutGet, Data: p}
	c.out = r.Append(c.out)
}

func (c *Conversation) hangUp(why string) { c.state, c.session.HungUp = ended, why }

func (c *Conversation) flush() []byte {
	out := c.out
	c.out = nil
	return out
}
