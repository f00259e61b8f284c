package proxy_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A job is the host's side of a signed-on session.
type job struct {
	*bench
	wire     *end
	terminal *terminal       // the latest
	steady   *screen.Tracker // of a client that never left

	scanner decode.Scanner
	record  []byte
	got     []decode.Record // and not yet looked at
}

const holdRule = "[{hold: 1h, watch: true}]"

func inEBCDIC(text string) string {
	encoded, _ := ebcdic.US().Encode(text)
	return fmt.Sprintf("%X", encoded)
}

// menu has one field, at row 5, column 2.
var menu = "0440 04110008 110101" + inEBCDIC("MENU") + "110501 1D4000 24 0008 04520000"

func (b *bench) signOn() *job {
	j := &job{bench: b, terminal: b.switchOn(uncut, ableQuery), wire: b.accept(), steady: screen.NewTracker(screen.Options{})}
	j.send(testkit.Hex("fffd18 fffa1801fff0 fffd19 fffb19 fffd00 fffb00"))
	j.write(decode.OpPutGet, "0440 04110008 110501 1D4020 24 000A 110601 1D4000 27 000A 04520000")
	j.settle()
	j.press("110502" + inEBCDIC("ANNA") + "110602" + inEBCDIC("sesame"))
	j.settle()
	j.ask(screen.Query())
	j.write(decode.OpPutGet, menu)
	j.settle()
	j.got = nil
	return j
}

func (j *job) send(p []byte) {
	j.t.Helper()
	j.check(j.wire.send(string(p)))
}

// encode returns a record of the host's, which the steady client is taken to have.
func (j *job) encode(r decode.Record) []byte {
	r.From = decode.Host
	j.steady.Apply(nil, (*decode.DisplayRecord)(&r))
	return r.Append(nil)
}

func (j *job) write(opcode byte, data string) {
	j.send(j.encode(decode.Record{Opcode: opcode, Data: testkit.Hex(data)}))
}

func (j *job) press(fields string) {
	j.terminal.with(func() { j.terminal.reply(decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex("0502F1" + fields)}) })
}

// settle returns once the host has received every answer to the records that it has sent so far.
func (j *job) settle() {
	j.t.Helper()
	j.send(decode.AppendNegotiation(nil, decode.DO, decode.OptionTimingMark))
	for buf, marked := make([]byte, 4096), false; !marked; {
		n, err := j.wire.Read(buf)
		j.check(err)
		for token := range j.scanner.Scan(buf[:n]) {
			marked = marked || token.Option == decode.OptionTimingMark
			switch {
			case token.Type == decode.TokenData:
				j.record = append(j.record, token.Data...)
			case token.Command == decode.EOR:
				r, err := decode.ParseRecord(j.record)
				j.check(err)
				j.steady.Apply(nil, (*decode.DisplayRecord)(&r))
				j.got = append(j.got, r)
				j.record = nil
			case j.record != nil:
				j.t.Fatalf("the host got a piece of a record: %X", j.record)
			}
		}
	}
}

// ask returns the one answer to r. Only a copy of the screen may need a terminal.
func (j *job) ask(r decode.Record) decode.Record {
	j.t.Helper()
	j.got = nil
	j.send(j.encode(r))
	j.settle()
	if len(j.got) == 0 && r.Opcode == decode.OpReadScreen {
		j.comeBack(uncut)
		j.settle()
	}
	if len(j.got) != 1 {
		j.t.Fatalf("%X got %d answers", r.Data, len(j.got))
	}
	return j.got[0]
}

func (j *job) comeBack(reads int) {
	j.terminal.kill()
	if j.terminal.foreign {
		j.t.Fatal("the terminal was given an image that it did not make")
	}
	j.terminal = j.switchOn(reads, ableQuery)
	testkit.Eventually(j.t, "the repaint", func() bool { return j.terminal.painted() || reads != uncut && !j.terminal.alive() })
}

func (j *job) held() bool {
	all := j.Sessions()
	return len(all) == 1 && !all[0].HeldUntil.IsZero()
}

func (j *job) lose() {
	j.terminal.kill()
	testkit.Eventually(j.t, "the hold", j.held)
}

func (j *job) wantSameDisplay() {
	j.t.Helper()
	j.settle()
	j.terminal.with(func() {
		got := j.terminal.display
		if j.terminal.foreign {
			j.t.Fatal("the terminal was given an image that it did not make")
		}
		if diff := cmp.Diff(j.steady.State(), got.State()) + cmp.Diff(j.steady.Screen(), got.Screen()); diff != "" {
			j.t.Fatalf("the display differs from that of a client that never left:\n%s", diff)
		}
	})
}

// A mishap is a session that is cut at random.
type mishap struct {
	*job
	*rand.Rand
	images [][]byte
	keys   int
}

func (m *mishap) pick(choices ...string) string { return choices[m.IntN(len(choices))] }

func (m *mishap) screen() string {
	data := m.pick(menu, "") + "041100" + m.pick("00", "08", "01", "0A")
	for range m.IntN(5) {
		at := fmt.Sprintf("11%02X%02X", 7+m.IntN(6), 1+m.IntN(30))
		data += m.pick(at+inEBCDIC("text"), at+"29FFC1", "13"+at[2:], at+"1D4800 24 0003 C1", at+"150009D951 000000 0410")
	}
	return data + m.pick("", "04520000", "04520000", "0421 22"+inEBCDIC("Wrong")+"04520000")
}

func (m *mishap) act() {
	switch m.IntN(9) {
	case 0:
		m.images = append(m.images, m.ask(decode.Record{Opcode: decode.OpSaveScreen, Data: testkit.Hex("0402")}).Data)
	case 1:
		if last := len(m.images) - 1; last >= 0 {
			m.send(m.encode(decode.Record{Opcode: decode.OpRestoreScreen, Data: slices.Concat(m.images[last], testkit.Hex(m.pick("", "04520000")))}))
			m.images = m.images[:last+m.IntN(2)]
		}
	case 2:
		m.ask([]decode.Record{{Opcode: decode.OpCancelInvite}, screen.Query(), {Opcode: decode.OpReadScreen, Data: testkit.Hex("0462")}}[m.IntN(3)])
	case 3, 4:
		m.settle()
		if m.steady.State().AwaitsKey && m.terminal.alive() {
			m.keys++
			key := inEBCDIC(fmt.Sprint(m.keys))
			m.got = nil
			m.press("110502" + key)
			m.settle()
			if len(m.got) > 1 || len(m.got) == 1 && !bytes.HasSuffix(m.got[0].Data, testkit.Hex("110502"+key)) {
				m.t.Fatalf("key %d reached the host as %X", m.keys, m.got)
			}
		}
	case 5: // a client comes and goes in the middle of a record
		p := m.encode(decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex(m.screen())})
		half := m.IntN(len(p))
		m.send(p[:half])
		m.comeBack(uncut)
		m.send(p[half:])
	case 6:
		m.write(byte(decode.OpMessageLightOn+m.IntN(2)), "")
	default:
		m.write(decode.OpPutGet, m.screen())
	}
}

func TestCutsAtAnyByteLoseNothing(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &mishap{job: newRuledBench(t, seed == 0, holdRule).signOn(), Rand: rand.New(rand.NewPCG(seed, 15))}
			for range 25 {
				m.terminal.with(func() { *[]*int{&m.terminal.reads, &m.terminal.writes}[m.IntN(2)] = 1 + m.IntN(80) })
				for range 1 + m.IntN(5) {
					m.act()
				}
				m.settle()
				m.got = nil
				if m.IntN(2) == 0 {
					m.comeBack(1 + m.IntN(150)) // cut in its negotiation or its repaint
				}
				m.comeBack(uncut)
				m.wantSameDisplay()
				if len(m.got) > 0 {
					t.Fatalf("a return sent the host %X", m.got)
				}
			}
		})
	}
}

func TestOpenWindowOutlastsManyAboveIt(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	save := decode.Record{Opcode: decode.OpSaveScreen, Data: testkit.Hex("0402")}
	outer := j.ask(save).Data
	j.comeBack(uncut)
	for range 40 {
		j.write(decode.OpPutGet, "04110008 110A01"+inEBCDIC("HELP"))
		j.write(decode.OpRestoreScreen, fmt.Sprintf("%X", j.ask(save).Data))
	}
	j.write(decode.OpRestoreScreen, fmt.Sprintf("%X", outer))
	j.wantSameDisplay()
}

func TestClientThatStopsReadingIsHeld(t *testing.T) {
	t.Parallel()
	j := newRuledBench(t, false, holdRule).signOn()
	j.check(j.terminal.socket.(*net.TCPConn).SetReadBuffer(1))
	j.terminal.with(func() { // which keeps it from reading
		flood := (&decode.Record{Opcode: decode.OpMessageLightOn, Extra: make([]byte, 250)}).Append(nil)
		for flood = bytes.Repeat(flood, 256); !j.held(); {
			j.send(flood)
		}
	})
	j.write(decode.OpMessageLightOn, "")
	j.write(decode.OpPutGet, menu)
	j.settle()
	j.comeBack(uncut)
	j.wantSameDisplay()
}

func TestOnlyOneOfTwoRivalsGetsTheSession(t *testing.T) {
	t.Parallel()
	j := newRuledBench(t, false, holdRule).signOn()
	j.lose()
	rivals := []*terminal{j.switchOn(uncut, ableQuery), j.switchOn(uncut, ableQuery)}
	j.accept() // the other's new session
	testkit.Eventually(t, "the repaint", func() bool { return slices.ContainsFunc(rivals, (*terminal).painted) })
	j.terminal = rivals[slices.IndexFunc(rivals, (*terminal).painted)]
	if rivals[0].painted() == rivals[1].painted() {
		t.Fatal("both have a screen")
	}
	j.wantSameDisplay()
}

func TestLesserTerminalGetsANewSession(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.lose()
	plain := j.switchOn(uncut, ableQuery[:50])
	j.accept()
	if plain.painted() {
		t.Error("it was given a screen that it may not be able to show")
	}
}

func TestComplaintAboutARepaintIsNotTheHosts(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.comeBack(uncut)
	j.terminal.with(func() {
		j.terminal.say((&decode.Record{Flags: decode.DisplayError, Data: testkit.Hex("10050122")}).Append(nil))
	})
	j.settle()
	if len(j.got) > 0 {
		t.Errorf("the host got %X", j.got)
	}
}

func TestKeyThatCrossesASaveLeavesItUnanswered(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.terminal.with(func() {
		j.write(decode.OpSaveScreen, "0402")
		testkit.Eventually(t, "the question", j.asked)
		j.terminal.say((&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex("0502F1")}).Append(nil))
		_ = j.terminal.reset()
	})
	j.lose()
	j.settle()
	if len(j.got) != 2 || j.got[1].Opcode != decode.OpSaveScreen {
		t.Errorf("the host got %X, want the key and an image", j.got)
	}
}

func (j *job) asked() bool {
	_, state, err := j.Screen(j.Sessions()[0].ID)
	return err == nil && state.AwaitsReply
}

func TestHoldEndsWhenTheScreenIsNoLongerTheUsers(t *testing.T) {
	for want, data := range map[string]string{
		"at the sign-on screen": "0440 04110008 110501 1D4020 24 000A 110601 1D4000 27 000A 04520000",
		"not fully known":       "0412 C1C2C3",
	} {
		j := newRuledBench(t, false, holdRule).signOn()
		j.lose()
		j.write(decode.OpPutGet, data)
		select {
		case end := <-j.ends:
			if !strings.Contains(end.Reason, want) {
				t.Errorf("it ended with %q, want %q", end.Reason, want)
			}
		case <-time.After(testkit.Patience):
			t.Errorf("it is still held, though %s", want)
		}
	}
}

func TestTwinThatWasTurnedAwayIsNotTrustedLater(t *testing.T) {
	t.Parallel()
	j := newRuledBench(t, false, holdRule).signOn()
	twin := j.switchOn(uncut, ableQuery)
	j.accept().socket.Close()
	<-twin.dead
	twin.kill()
	<-j.ends
	j.lose()
	j.comeBack(uncut)
	if !j.held() {
		t.Error("it was given the session with no password")
	}
}

func TestRepaintKeepsANumberThatContainsAPIN(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.write(decode.OpPutGet, "0440 04110008 110501 1D4000 27 0008 04520000")
	j.settle()
	j.press("110502" + inEBCDIC("1000"))
	j.settle()
	j.write(decode.OpPutGet, "0440 04110008 110501 1D4800 24 0008"+inEBCDIC("210005")+"110601 1D4000 27 0008"+inEBCDIC("1000")+"04520000")
	j.settle()
	j.comeBack(uncut)
	j.terminal.with(func() {
		seen := j.terminal.display.Text(screen.Position{Row: 5, Column: 2})
		if unseen, _ := j.terminal.display.Secret(screen.Position{Row: 6, Column: 2}); seen != "210005" || unseen != "" {
			t.Errorf("the fields hold %q and %q", seen, unseen)
		}
	})
}
