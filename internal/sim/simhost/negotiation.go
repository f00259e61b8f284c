package simhost

import (
	"math/rand/v2"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A step is a Telnet command about an option. With SB it stands for a SEND
// from the host, or an IS from the client.
type step struct {
	command decode.Command
	option  decode.Option
}

// bursts returns what the host sends. Each burst waits for the answers to the
// one before.
func (o Opening) bursts() [][]step {
	var (
		environ    = step{decode.DO, decode.OptionNewEnviron}
		terminal   = step{decode.DO, decode.OptionTerminalType}
		doEOR      = step{decode.DO, decode.OptionEOR}
		willEOR    = step{decode.WILL, decode.OptionEOR}
		doBinary   = step{decode.DO, decode.OptionBinary}
		willBinary = step{decode.WILL, decode.OptionBinary}
	)
	switch o {
	case NoEnviron:
		return [][]step{{terminal}, {doEOR}, {willEOR}, {doBinary}, {willBinary}}
	case NoSeed:
		return [][]step{{environ, terminal}, {doEOR}, {willEOR}, {doBinary}, {willBinary}}
	case EnvironFirst:
		return [][]step{{environ}, {terminal}, {doBinary}, {willBinary}, {doEOR}, {willEOR}}
	case Stepwise:
		return [][]step{{environ}, {terminal}, {doEOR}, {willEOR}, {doBinary}, {willBinary}}
	default:
		return [][]step{{environ, terminal}, {doEOR, willEOR, doBinary, willBinary}}
	}
}

// advance sends the next burst if the last is answered, and after the final
// one creates the device, whether or not an IS has come (RFC 2877 §3).
func (c *Conversation) advance() {
	if c.state != negotiating || len(c.awaited) > 0 {
		return
	}
	if len(c.todo) == 0 {
		c.createDevice()
		return
	}
	burst := c.todo[0]
	c.todo = c.todo[1:]
	for _, s := range burst {
		c.out = decode.AppendNegotiation(c.out, s.command, s.option)
		if s.option != decode.OptionNewEnviron || len(burst) == 1 {
			c.awaited = append(c.awaited, s.consent())
		}
	}
}

// consent returns the answer that agrees to a DO or WILL.
func (s step) consent() step {
	if s.command == decode.DO {
		return step{decode.WILL, s.option}
	}
	return step{decode.DO, s.option}
}

// settle reports whether s was awaited, and stops waiting for it.
func (c *Conversation) settle(s step) bool {
	n := len(c.awaited)
	c.awaited = slices.DeleteFunc(c.awaited, func(a step) bool { return a == s })
	return len(c.awaited) < n
}

func (c *Conversation) negotiate(s step) {
	agrees := s.command == decode.WILL || s.command == decode.DO
	switch {
	case s.option == decode.OptionNewEnviron && c.host.cfg.Opening != NoEnviron && s.command <= decode.WONT:
		c.environAnswered(agrees)
	case s.option == decode.OptionEOR, s.option == decode.OptionBinary,
		s.option == decode.OptionTerminalType && s.command <= decode.WONT:
		if !agrees {
			c.hangUp("the client refused " + s.option.String())
		} else if c.settle(s) && s.option == decode.OptionTerminalType {
			c.askTerminal()
		}
	case s.command == decode.WILL:
		c.out = decode.AppendNegotiation(c.out, decode.DONT, s.option)
	case s.command == decode.DO:
		c.out = decode.AppendNegotiation(c.out, decode.WONT, s.option)
	}
	c.advance()
}

func (c *Conversation) environAnswered(agrees bool) {
	c.settle(step{decode.WILL, decode.OptionNewEnviron})
	if !agrees {
		c.settle(step{decode.SB, decode.OptionNewEnviron})
	}
	was := c.environ
	c.environ = agrees
	if !agrees || was {
		return
	}
	opening := c.host.cfg.Opening
	var request []byte
	if opening != NoSeed {
		request = slices.Concat([]byte("\x03IBMRSEED"), c.seed[:])
	}
	if opening == EnvironFirst {
		request = append(request, "\x03IBMSUBSPW"...)
		c.awaited = append(c.awaited, step{decode.SB, decode.OptionNewEnviron})
	}
	c.advance() // Stepwise puts DO TERMINAL-TYPE ahead of the SEND
	c.out = decode.AppendSubnegotiation(c.out, decode.OptionNewEnviron, decode.SEND, append(request, codeVar, codeUserVar))
}

func (c *Conversation) askTerminal() {
	c.out = decode.AppendSubnegotiation(c.out, decode.OptionTerminalType, decode.SEND, nil)
	c.awaited = append(c.awaited, step{decode.SB, decode.OptionTerminalType})
}

func (c *Conversation) subnegotiate(t decode.Token) {
	if name, ok := t.TerminalType(); ok && c.settle(step{decode.SB, t.Option}) {
		c.terminalIs(name)
	} else if body, ok := t.Subnegotiation(decode.OptionNewEnviron, decode.IS); ok && c.environ {
		c.settle(step{decode.SB, t.Option})
		c.environIs(body)
	}
	c.advance()
}

// terminalIs asks again after a type that is not 5250, until the client
// repeats itself.
func (c *Conversation) terminalIs(name string) {
	switch {
	case decode.KindOf(name) != decode.Other:
		c.session.Terminal = name
	case name == c.offered:
		c.out = append(c.out, "\r\nThis simulated host speaks only 5250. Choose a terminal type such as IBM-3179-2.\r\n"...)
		c.hangUp("no 5250 terminal type")
	default:
		c.offered = name
		c.askTerminal()
	}
}

// newSeed avoids the bytes that need escaping, as real hosts seem to.
func (h *Host) newSeed() [8]byte {
	seed := h.cfg.Seed
	if seed == [8]byte{} {
		for i := range seed {
			seed[i] = 0x04 + rand.N[byte](0xFF-0x04)
		}
	}
	return seed
}
