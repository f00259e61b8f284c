package proxy_test

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A terminal is one connection of an emulator that can be cut at any byte. It knows only
// the images that it has saved itself.
type terminal struct {
	*end
	id    int64
	query []byte
	dead  chan struct{}

	mu            sync.Mutex
	display       *screen.Tracker
	reads, writes int // how many more bytes pass before the cut
	records       int
	images        int
	foreign       bool // it was given another's image
}

var terminals atomic.Int64

// ableQuery is the reply of a terminal with colour and windows.
var ableQuery = append(testkit.Hex("000088 003A D970 80"), append(make([]byte, 41), testkit.Hex("2331 000F C800 000000000000")...)...)

const uncut = math.MaxInt

// switchOn connects a terminal that reads so many bytes.
func (b *bench) switchOn(reads int, query []byte) *terminal {
	t := &terminal{
		end: b.dial(), id: terminals.Add(1), query: query, dead: make(chan struct{}),
		display: screen.NewTracker(screen.Options{}), reads: reads, writes: uncut,
	}
	go t.run()
	b.t.Cleanup(t.kill)
	return t
}

func (t *terminal) kill() {
	_ = t.reset() // it may be dead already
	<-t.dead
}

func (t *terminal) alive() bool {
	select {
	case <-t.dead:
		return false
	default:
		return true
	}
}

func (t *terminal) run() {
	defer close(t.dead)
	var scanner decode.Scanner
	var record []byte
	for buf := make([]byte, 4096); ; {
		n, err := t.Read(buf)
		if err != nil {
			return
		}
		t.mu.Lock()
		n = min(n, t.reads)
		for token := range scanner.Scan(buf[:n]) {
			record = append(record, token.Data...)
			if token.Type != decode.TokenData {
				t.obey(token, record)
				record = nil
			}
		}
		t.reads -= n
		if t.reads == 0 {
			_ = t.reset()
		}
		t.mu.Unlock()
	}
}

func (t *terminal) obey(token decode.Token, record []byte) {
	switch {
	case token.Command == decode.EOR:
		r, _ := decode.ParseRecord(record)
		t.show(r)
	case token.Type == decode.TokenSubnegotiation:
		t.say(decode.AppendSubnegotiation(nil, decode.OptionTerminalType, decode.IS, []byte("IBM-3179-2")))
	case token.Option == decode.OptionNewEnviron || token.Option == decode.OptionTimingMark:
		t.say(decode.AppendNegotiation(nil, decode.WONT, token.Option))
	case token.Command == decode.DO:
		t.say(decode.AppendNegotiation(nil, decode.WILL, token.Option))
	default:
		t.say(decode.AppendNegotiation(nil, decode.DO, token.Option))
	}
}

func (t *terminal) show(r decode.Record) {
	r.From = decode.Host
	t.records++
	own := fmt.Appendf([]byte{0x04, 0x12}, "image of %d:", t.id)
	t.foreign = t.foreign || r.Opcode == decode.OpRestoreScreen && !bytes.HasPrefix(r.Data, own)
	t.display.Apply(nil, (*decode.DisplayRecord)(&r))
	switch {
	case r.Opcode == decode.OpCancelInvite:
		t.reply(decode.Record{Opcode: r.Opcode})
	case r.Opcode == decode.OpSaveScreen:
		t.images++
		t.reply(decode.Record{Opcode: r.Opcode, Data: fmt.Appendf(own, "%d.\xff", t.images)})
	case r.Opcode == decode.OpReadScreen:
		t.reply(decode.Record{Opcode: r.Opcode, Data: make([]byte, 1920)})
	case bytes.Equal(r.Data, screen.Query().Data):
		t.reply(decode.Record{Data: t.query})
	}
}

func (t *terminal) reply(r decode.Record) {
	t.display.Apply(nil, (*decode.DisplayRecord)(&r))
	t.say(r.Append(nil))
}

func (t *terminal) say(p []byte) {
	n := min(len(p), t.writes)
	_, _ = t.Write(p[:n]) // the reader finds a failure
	t.writes -= n
	if t.writes == 0 {
		_ = t.reset()
	}
}

// with runs f between two reads.
func (t *terminal) with(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f()
}

// painted reports whether t has had a whole screen.
func (t *terminal) painted() (yes bool) {
	t.with(func() { yes = t.display.State().Exact })
	return yes
}

// text returns what t shows.
func (t *terminal) text() (text string) {
	t.with(func() { text = strings.Join(t.display.Screen().Rows, "\n") })
	return text
}
