package proxy_test

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const shortWait = 50 * time.Millisecond

var (
	greeting   = slices.Concat(testkit.Hex("fffc27 fffb18 fffa1800"), []byte("IBM-3179-2"), testkit.Hex("fff0"))
	modes      = testkit.Hex("fffb19 fffd19 fffb00 fffd00")
	queryReply = (&decode.Record{Data: ableQuery}).Append(nil)
)

func tryOf(password string) []byte {
	return (&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex("0502F1 11030B" + inEBCDIC("ANNA") + "11040B" + inEBCDIC(password))}).Append(nil)
}

// isPrompt reports whether p ends with a record, or with DO BINARY.
func isPrompt(p []byte) bool {
	return bytes.HasSuffix(p, []byte{0xFF, 0xEF}) || bytes.HasSuffix(p, []byte{0xFF, 0xFD, 0})
}

// getsHeldScreen reports whether a client gets a session that is held behind a password. It
// says each of its parts after a prompt of the proxy's, or else after the wait.
func getsHeldScreen(t *testing.T, wait time.Duration, parts ...[]byte) bool {
	j := newRuledBench(t, false, "[{hold: {for: 1h, password_after: 0s}}]").signOn()
	j.lose()
	go func() { // new sessions end at once
		for conn, err := j.host.Accept(); err == nil; conn, err = j.host.Accept() {
			conn.Close()
		}
	}()
	c := j.dial()
	var got bytes.Buffer
	for _, part := range parts {
		_, err := c.Write(part) // the proxy may hang up at any point
		j.check(c.socket.SetReadDeadline(time.Now().Add(wait)))
		for before := got.Len(); err == nil && !isPrompt(got.Bytes()[before:]); {
			_, err = io.CopyN(&got, c, 1)
		}
	}
	_ = c.socket.CloseWrite()
	j.check(c.socket.SetReadDeadline(time.Now().Add(shortWait)))
	_, _ = got.ReadFrom(c)
	return bytes.Contains(got.Bytes(), testkit.Hex(inEBCDIC("MENU")))
}

func TestPasswordOpensAHeldSession(t *testing.T) {
	if !getsHeldScreen(t, testkit.Patience, greeting, modes, tryOf("guess"), tryOf("sesame"), queryReply) {
		t.Error("it does not, so FuzzReturningClient proves nothing")
	}
}

// FuzzReturningClient checks that nothing but the right password gets a client someone else's screen.
func FuzzReturningClient(f *testing.F) {
	f.Add(greeting, modes, tryOf("sesam"), queryReply)
	f.Add(testkit.Hex("fffb27 fffb18 fffa2700 0055534552 01414e4e41 fff0"), greeting, modes, tryOf(""))
	f.Fuzz(func(t *testing.T, a, b, c, d []byte) {
		folded := slices.Concat(a, b, c, d)
		for i := range folded {
			folded[i] |= 0x40
		}
		if !bytes.Contains(folded, testkit.Hex(inEBCDIC("SESAME"))) && getsHeldScreen(t, shortWait, a, b, c, d) {
			t.Error("the client got the held screen")
		}
	})
}

func TestTalkativeVisitorIsDisconnected(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.lose()
	_, _ = j.dial().Write(bytes.Repeat([]byte{0xFF, 0xF1}, 129<<10/2)) // the proxy may hang up part-way
	select {
	case end := <-j.ends:
		if end.Outcome != decode.Failed || !strings.Contains(end.Reason, "over 128 KiB") {
			t.Errorf("it ended with %+v", end)
		}
	case <-time.After(testkit.Patience):
		t.Error("it is still connected")
	}
	testkit.Eventually(t, "the held session to be alone", j.held)
}

func TestDribblingVisitorGetsANewSession(t *testing.T) {
	t.Parallel()
	j := newRuledBench(t, false, holdRule+"\nlimits: {handshake: 2s}").signOn()
	j.lose()
	c := j.dial()
	go func() {
		for c.send("\xff\xf1") == nil {
			time.Sleep(10 * time.Millisecond)
		}
	}()
	j.accept() // which fails the test if the visit has no end
}
