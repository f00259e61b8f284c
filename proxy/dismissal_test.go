package proxy_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

const goingDown = "Back at 14:00."

// openDisplay starts a session whose client has negotiated as a display.
func (b *bench) openDisplay() (client, host *end) {
	b.t.Helper()
	const questions = "\xff\xfa\x18\x01\xff\xf0\xff\xfd\x19\xff\xfb\x19\xff\xfd\x00\xff\xfb\x00"
	const answers = "\xff\xfa\x18\x00IBM-3179-2\xff\xf0\xff\xfb\x19\xff\xfd\x19\xff\xfb\x00\xff\xfd\x00"
	client, host = b.open()
	b.check(errors.Join(host.send(questions), client.expect(questions), client.send(answers), host.expect(answers)))
	return client, host
}

func (b *bench) dismiss() {
	b.t.Helper()
	if !b.Dismiss(b.Sessions()[0].ID, "test", goingDown) {
		b.t.Fatal("there is no session to dismiss")
	}
}

// wantNotice reads one record, which must be whole and have the message.
func (b *bench) wantNotice(client *end) {
	b.t.Helper()
	var got []byte
	for one := make([]byte, 1); !bytes.HasSuffix(got, []byte("\xff\xef")); got = append(got, one...) {
		_, err := io.ReadFull(client, one)
		b.check(err)
	}
	r, err := decode.ParseRecord(got[:len(got)-2])
	if err != nil || !bytes.Contains(r.Data, testkit.Hex(inEBCDIC(goingDown))) {
		b.t.Fatalf("got [%x], %v", got, err)
	}
}

func (b *bench) wantStopped() {
	b.t.Helper()
	select {
	case end := <-b.ends:
		if end.Outcome != decode.Stopped || end.Reason != "test" {
			b.t.Errorf("it ended as %+v", end)
		}
	case <-time.After(testkit.Patience):
		b.t.Error("the session lives on")
	}
}

func TestMessageComesBetweenRecords(t *testing.T) {
	for cut := range len(record) {
		b := newBench(t, cut%4 == 3)
		client, host := b.openDisplay()
		b.check(errors.Join(host.send(record+record[:cut]), client.expect(record+record[:cut])))
		b.dismiss()
		if cut > 0 {
			b.check(errors.Join(host.send(record[cut:]+record+record[:5]), client.expect(record[cut:])))
		}
		b.wantNotice(client)
		b.check(client.socket.Close())
		b.wantStopped()
	}
}

func TestKeyThatCrossesTheMessageDoesNotClearIt(t *testing.T) {
	t.Parallel()
	b := newBench(t, false)
	client, host := b.openDisplay()
	b.dismiss()
	b.check(client.send(record))
	b.wantNotice(client)
	b.check(client.send(record))
	b.wantNotice(client)
	if got, _ := io.ReadAll(host); len(got) > 0 { // closed or reset
		t.Errorf("the host got [%x]", got)
	}
}

func TestMessageWaitsForNobody(t *testing.T) {
	t.Parallel()
	t.Run("the host never ends its record", func(t *testing.T) {
		t.Parallel()
		b := newBench(t, false)
		client, host := b.openDisplay()
		b.check(errors.Join(host.send(record[:5]), client.expect(record[:5])))
		b.dismiss()
		b.check(errors.Join(client.expectEOF(), host.expectEOF()))
		b.wantStopped()
	})
	t.Run("the client stops reading", func(t *testing.T) {
		t.Parallel()
		b := newBench(t, false)
		_, host := b.openDisplay()
		b.flood(host)
		b.dismiss()
		b.wantStopped()
	})
}

func TestMessageIsTextInTheSessionsCodePage(t *testing.T) {
	r := newRig(t, `[{device: WH1}]`)
	c := r.dial(simclient.Config{Dialect: simclient.TN5250, Vars: []simclient.Var{{Name: "CODEPAGE", Value: "273"}}})
	if err := c.WaitScreen(r.ctx, "WH1"); err != nil {
		t.Fatal(err)
	}
	r.Dismiss(r.Sessions()[0].ID, "test", "Zurück\x11\x04\u009fum 中")
	// The simulated display reads code page 37, which has a brace where 273 has the umlaut.
	if err := c.WaitScreen(r.ctx, "Zur}ck um ?"); err != nil || !strings.Contains(c.Screen(), "SESSION ENDED") {
		t.Fatalf("%v\n%s", err, c.Screen())
	}
	testkit.Eventually(t, "the name to be free while the message shows", func() bool {
		next := r.dial(simclient.Config{})
		defer next.Close()
		_ = next.Wait(r.ctx, func() bool { return strings.TrimSpace(next.Screen()) != "" })
		return strings.Contains(next.Screen(), "Sign On")
	})
}
