package history

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// An end is the test's end of one connection. Nothing reads it in the background.
type end struct {
	socket  *net.TCPConn
	scanner decode.Scanner
	record  []byte
	closed  bool
}

func (e *end) write(p []byte) { _, _ = e.socket.Write(p) } // the next read finds a failure

func (e *end) reset() {
	_ = e.socket.SetLinger(0) // fails only if it is closed already
	e.socket.Close()
	e.closed = true
}

// A stallError says that the proxy has left both ends waiting.
type stallError string

func (e stallError) Error() string { return "timed out waiting for " + string(e) }

// readUntil passes on what arrives until done reports true, or the connection ends. It panics
// with a stallError if that takes too long.
func (e *end) readUntil(what string, done func() bool, command func(decode.Token), record func(decode.Record)) {
	var buf [4096]byte
	for !done() && !e.closed {
		_ = e.socket.SetReadDeadline(time.Now().Add(testkit.Patience)) // a closed socket fails the read too
		n, err := e.socket.Read(buf[:])
		if errors.Is(err, os.ErrDeadlineExceeded) {
			panic(stallError(what))
		}
		e.closed = err != nil
		for t := range e.scanner.Scan(buf[:n]) {
			switch {
			case t.Type == decode.TokenData:
				e.record = append(e.record, t.Data...)
			case t.Command == decode.EOR:
				r, _ := decode.ParseRecord(e.record)
				e.record = nil
				record(r)
			default:
				command(t)
			}
		}
	}
}

// A terminal is one connection of an emulator.
type terminal struct {
	end
	variables []byte // the body of its IS

	last    []byte // the host's last record with a read
	screens int    // how many of those it has had
	marks   int    // and timing marks
	images  int
	blocked bool // it has been told so

	passwords int // that the password screen has taken
}

func (t *terminal) readUntil(what string, done func() bool) {
	t.end.readUntil(what, done, t.negotiate, t.show)
}

func (t *terminal) negotiate(token decode.Token) {
	switch {
	case token.Option == decode.OptionTimingMark:
		t.marks++
		t.write(decode.AppendNegotiation(nil, decode.WONT, token.Option))
	case token.Type == decode.TokenSubnegotiation && token.Option == decode.OptionNewEnviron:
		t.write(decode.AppendSubnegotiation(nil, token.Option, decode.IS, t.variables))
	case token.Type == decode.TokenSubnegotiation:
		t.write(decode.AppendSubnegotiation(nil, token.Option, decode.IS, []byte("IBM-3179-2")))
	case token.Command == decode.DO:
		t.write(decode.AppendNegotiation(nil, decode.WILL, token.Option))
	case token.Command == decode.WILL:
		t.write(decode.AppendNegotiation(nil, decode.DO, token.Option))
	}
}

func (t *terminal) show(r decode.Record) {
	switch {
	case r.Flow != 0: // a startup record
	case r.Opcode == decode.OpCancelInvite:
		t.send(decode.Record{Opcode: r.Opcode})
	case r.Opcode == decode.OpSaveScreen:
		t.images++
		t.send(decode.Record{Opcode: r.Opcode, Data: fmt.Appendf([]byte{0x04, 0x12}, "image %d of %p.", t.images, t)})
	case bytes.HasPrefix(r.Data, []byte{0x04, 0xF3}):
		t.send(decode.Record{Data: append([]byte{0, 0, aidQuery, 0, 0x3A, 0xD9, 0x70, 0x80}, make([]byte, 53)...)})
	default:
		t.last = r.Data
		t.screens++
		t.blocked = t.blocked || t.shows("is blocked")
	}
}

func (t *terminal) shows(text string) bool { return bytes.Contains(t.last, inEBCDIC(text)) }

// send writes records in one piece.
func (t *terminal) send(records ...decode.Record) {
	var p []byte
	for _, r := range records {
		p = r.Append(p)
	}
	t.write(p)
}

// press returns a key, with texts typed in the first of some fields.
func press(aid byte, fields []place, texts ...string) decode.Record {
	data := []byte{1, 1, aid}
	for i, text := range texts {
		if text != "" {
			data = append(append(data, 0x11, fields[i][0], fields[i][1]), inEBCDIC(text)...)
		}
	}
	return decode.Record{Opcode: decode.OpPutGet, Data: data}
}

// A connection is a host, its socket from the proxy, and the terminal that has it now.
type connection struct {
	*host
	end
	terminal *terminal // nil while it is lost

	resume func() (struct{}, bool)
	stop   func()
	marks  int // that have been answered
}

// negotiate opens as real hosts do. It returns the client's variables.
func (c *connection) negotiate() (vars decode.Vars) {
	for _, burst := range [][]string{
		{"fffd27", "fffd18"},
		{"fffa27 01 0003 fff0", "fffa18 01 fff0"},
		{"fffd19", "fffb19", "fffd00", "fffb00"},
	} {
		c.write(testkit.Hex(strings.Join(burst, "")))
		want, asked, answered := len(burst), 0, 0
		t := c.terminal
		t.end.readUntil("the host's questions", func() bool { return asked == want }, func(token decode.Token) {
			asked++
			t.negotiate(token)
		}, t.show)
		c.readUntil("the client's answers", func() bool { return answered == want }, func(token decode.Token) {
			answered++
			if got, ok := token.Environ(); ok {
				vars = decode.ParseVars(slices.Clone(got.Append(nil)))
			}
		}, func(decode.Record) {})
	}
	return vars
}

// start runs a host's program until that first waits.
func (c *connection) start(program func()) {
	type stopped struct{}
	c.resume, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if value := recover(); value != nil && value != (stopped{}) {
				panic(value)
			}
		}()
		c.wait = func() {
			if !yield(struct{}{}) {
				panic(stopped{})
			}
		}
		program()
	})
	c.resume()
}

// settle lets the host send so many records at most, and returns once nothing is on its way
// in either direction. Each round ends with a timing mark, which the terminal or the proxy answers.
func (c *connection) settle(records int) {
	for busy := true; busy && !c.closed; {
		var p []byte
		for ; records > 0 && len(c.outbox) > 0; records-- {
			p, c.outbox = c.outbox[0].Append(p), c.outbox[1:]
			c.sent++
		}
		c.write(decode.AppendNegotiation(p, decode.DO, decode.OptionTimingMark))
		if t := c.terminal; t != nil {
			marks := t.marks
			t.readUntil("a timing mark", func() bool { return t.marks > marks || t.shows(decode.RefusalTitle) })
		}
		marks := c.marks
		busy = false
		c.readUntil("the answer to a timing mark", func() bool { return c.marks > marks }, func(decode.Token) { c.marks++ }, func(r decode.Record) {
			c.inbox, busy = append(c.inbox, r), true
			c.resume()
		})
	}
}

const everything = 1 << 30
