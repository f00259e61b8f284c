package simclient

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Client is an emulator's side of one connection. It does no I/O, and is
// not safe for concurrent use.
type Client struct {
	cfg     Config
	seen    Seen
	err     error
	scanner decode.Scanner
	agreed  []agreement
	record  []byte // unfinished
	job     []byte // unfinished
	screen  screen
	out     []byte
}

// An agreement is a DO or WILL that the client has accepted.
type agreement struct {
	command decode.Command
	option  decode.Option
}

// Seen is what a client has seen and sent. Its slices are shared and must not
// be changed.
type Seen struct {
	// Subnegotiations holds those received, answered or not.
	Subnegotiations []Subnegotiation
	// Sent holds each IS that the client sent.
	Sent []decode.Vars
	// Records counts the records received, startup records included.
	Records  int
	Startups []decode.Startup
	// Jobs holds the data of each finished print job.
	Jobs [][]byte
	// Text is the data that came before EOR was agreed.
	Text string
}

// A Subnegotiation is the bytes between IAC SB and IAC SE, with IAC doubling
// undone.
type Subnegotiation struct {
	Option decode.Option
	Data   []byte
}

// New returns a client that waits for the host to speak.
func New(cfg Config) *Client {
	terminal := "IBM-3179-2"
	if cfg.Dialect.Printer() {
		terminal = "IBM-3812-1"
	}
	cfg.Terminal = cmp.Or(cfg.Terminal, terminal)
	return &Client{cfg: cfg}
}

// Seen returns what has happened so far.
func (c *Client) Seen() Seen { return c.seen }

// Screen returns the display as lines of text, or "" before the first screen.
func (c *Client) Screen() string { return c.screen.text() }

// Err says why the client has hung or exited, after which it answers nothing.
func (c *Client) Err() error { return c.err }

// Receive takes what one read of the socket returned, and returns the client's
// answer, if any, which the caller may keep.
func (c *Client) Receive(p []byte) []byte {
	if c.err != nil {
		return nil
	}
	// Until its first record, tn5250j takes a read to be all commands.
	fragile := c.cfg.Dialect == TN5250J && c.seen.Records == 0 && len(c.record) == 0
	commands := false
	for t := range c.scanner.Scan(p) {
		data := t.Type == decode.TokenData
		if fragile && commands && data {
			c.err = errors.New("tn5250j hangs: a record came in the same read as the negotiation")
			break
		}
		fragile, commands = fragile && !data, true
		if c.err = c.token(t); c.err != nil {
			break
		}
	}
	if c.err == nil && fragile && len(c.scanner.Pending()) > 0 {
		c.err = errors.New("tn5250j hangs: a read ended inside a Telnet command")
	}
	return c.flush()
}

// Enter types values into the screen's first input fields, presses Enter, and
// returns the bytes for the host.
func (c *Client) Enter(values ...string) ([]byte, error) { return c.press(aidEnter, values) }

func (c *Client) press(aid byte, values []string) ([]byte, error) {
	if c.err != nil {
		return nil, c.err
	}
	reply, err := c.screen.enter(aid, values)
	if err != nil {
		return nil, err
	}
	c.send(decode.Record{Opcode: decode.OpPutGet, Data: reply})
	return c.flush(), nil
}

func (c *Client) token(t decode.Token) error {
	switch t.Type {
	case decode.TokenNegotiation:
		c.negotiate(t.Command, t.Option)
	case decode.TokenSubnegotiation:
		return c.subnegotiate(t)
	case decode.TokenOversized:
		return decode.ErrSubnegotiationTooLong
	case decode.TokenData:
		if c.has(decode.WILL, decode.OptionEOR) {
			c.record = append(c.record, t.Data...)
		} else {
			c.seen.Text += string(t.Data)
		}
	case decode.TokenCommand:
		if t.Command == decode.EOR {
			return c.endRecord()
		}
	}
	return nil
}

func (c *Client) has(command decode.Command, o decode.Option) bool {
	return slices.Contains(c.agreed, agreement{command, o})
}

func (c *Client) negotiate(command decode.Command, o decode.Option) {
	d := c.cfg.Dialect
	yes, no := decode.WILL, decode.WONT
	switch {
	case command == decode.WILL:
		yes, no = decode.DO, decode.DONT
	case command != decode.DO,
		d == Ignorer && o == decode.OptionNewEnviron,
		d == TN5250J && o == decode.OptionTimingMark:
		return
	}
	switch {
	case !c.accepts(command, o):
		c.out = decode.AppendNegotiation(c.out, no, o)
	case !c.has(command, o):
		c.agreed = append(c.agreed, agreement{command, o})
		c.out = decode.AppendNegotiation(c.out, yes, o)
		if d == Eager && o == decode.OptionNewEnviron {
			c.sendEnviron(nil)
		}
	case d == TN5250 || d == LP5250D:
		c.out = decode.AppendNegotiation(c.out, yes, o)
	}
}

func (c *Client) accepts(command decode.Command, o decode.Option) bool {
	switch o {
	case decode.OptionEOR, decode.OptionBinary:
		return true
	case decode.OptionTerminalType:
		return command == decode.DO
	case decode.OptionNewEnviron:
		refuses := c.cfg.Dialect == Refuser || c.cfg.Dialect == XTN5250 && c.cfg.Device == ""
		return command == decode.DO && !refuses
	default:
		return false
	}
}

func (c *Client) subnegotiate(t decode.Token) error {
	c.seen.Subnegotiations = append(c.seen.Subnegotiations, Subnegotiation{t.Option, bytes.Clone(t.Data)})
	request, isSend := t.Subnegotiation(t.Option, decode.SEND)
	switch d := c.cfg.Dialect; {
	case !c.has(decode.DO, t.Option):
		return fmt.Errorf("a subnegotiation of %v, which the client has not agreed to", t.Option)
	case (d == TN5250J || d == XTN5250) && bytes.IndexByte(t.Data, decode.IAC) >= 0:
		return fmt.Errorf("%v hangs: FF in a subnegotiation", d)
	case d == TN5250J && c.seen.Records > 0:
		return errors.New("tn5250j hangs: a SEND came after a record")
	case isSend && t.Option == decode.OptionTerminalType:
		c.out = decode.AppendSubnegotiation(c.out, t.Option, decode.IS, []byte(c.cfg.Terminal))
	case isSend && t.Option == decode.OptionNewEnviron:
		c.sendEnviron(request)
	}
	return nil
}

func (c *Client) endRecord() error {
	r, err := decode.ParseRecord(c.record)
	c.record = nil
	if err != nil {
		return fmt.Errorf("record from the host: %w", err)
	}
	r.From = decode.Host
	c.seen.Records++
	if startup, ok := r.Startup(); ok {
		c.seen.Startups = append(c.seen.Startups, startup)
		if c.cfg.Dialect == LP5250D && !startup.OK() {
			return fmt.Errorf("lp5250d exits: startup code %s", startup.Code)
		}
		return nil
	}
	if c.cfg.Dialect.Printer() {
		c.print(decode.PrinterRecord(r))
		return nil
	}
	if err := c.screen.apply(r.Data); err != nil {
		return err
	}
	if c.screen.queried {
		c.screen.queried = false
		c.send(decode.Record{Data: queryReply()})
	}
	return nil
}

func (c *Client) print(r decode.PrinterRecord) {
	reply := decode.Record{Flow: decode.FlowPrinter | decode.FlowFromClient, Opcode: r.Opcode}
	if c.cfg.Dialect == LP5250D {
		if r.Opcode != decode.OpPrint {
			return
		}
		reply.Flow = 0x0012
	}
	c.job = append(c.job, r.PrintData()...)
	if len(c.job) > 0 && (r.EndsJob() || r.Opcode == decode.OpClearBuffers) {
		c.seen.Jobs, c.job = append(c.seen.Jobs, c.job), nil
	}
	c.send(reply)
}

func (c *Client) send(r decode.Record) { c.out = r.Append(c.out) }

func (c *Client) flush() []byte {
	out := c.out
	c.out = nil
	return out
}
