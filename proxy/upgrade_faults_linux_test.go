package proxy_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/upgradekit"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const alwaysAsk = "[{hold: {for: 1h, password_after: 0s}}]"

func TestClientRefusedDuringASlowDialIsLetGo(t *testing.T) {
	dialed := make(chan struct{})
	b := newBenchOn(t, proxy.Config{Dial: func(context.Context, string, string) (net.Conn, error) {
		<-dialed
		return nil, errors.New("no route")
	}}, false, "[{device: 'WH{1..2}'}]\nlimits: {handshake: 1s}")
	client := b.newEnd(net.Dial("tcp", b.Addrs()[0].String()))
	_, err := io.ReadAll(client)
	time.Sleep(2500 * time.Millisecond) // more than a refused client is given to leave
	close(dialed)
	b.check(err)
	select {
	case <-b.ends:
	case <-time.After(5 * time.Second):
		t.Errorf("the session is still there: %+v", b.Sessions())
	}
}

func TestAttemptsInAnUpgradeHoldUpNobodyElse(t *testing.T) {
	b := newRuledBench(t, false, "[{max_failures: 100}]")
	client, host := b.open()
	var jobs []*job
	for range 60 {
		j := &job{bench: b, terminal: b.switchOn(uncut, ableQuery), wire: b.accept()}
		j.send(testkit.Hex("fffd18 fffa1801fff0 fffd19 fffb19 fffd00 fffb00"))
		j.send((&decode.Record{From: decode.Host, Opcode: decode.OpPutGet, Data: testkit.Hex("0440 04110008 110501 1D4020 24 000A 110601 1D4000 27 000A 04520000")}).Append(nil))
		j.settle()
		jobs = append(jobs, j)
	}
	b.upgrade(upgradekit.Options{Tamper: func(m *handover.Message) bool {
		if m.Estate != nil { // the new process is opening its store
			for i, j := range jobs {
				j.press("110502" + inEBCDIC(fmt.Sprint("U", i)) + "110602" + inEBCDIC("sesame"))
			}
			start := time.Now()
			err := errors.Join(host.send(record), client.expect(record))
			if took := time.Since(start); err != nil || took > 200*time.Millisecond {
				t.Errorf("another session's record took %v: %v", took, err)
			}
		}
		return true
	}})
}

func TestNewClientDoesNotWaitForAStalledOldProcess(t *testing.T) {
	b := newRuledBench(t, false, holdRule+"\nlimits: {handshake: 2s}")
	b.signOn()
	var stalled atomic.Bool
	goOn := make(chan struct{})
	defer close(goOn)
	b.upgrade(upgradekit.Options{Stays: stayAll, Tamper: func(*handover.Message) bool {
		if stalled.Load() {
			<-goOn
		}
		return true
	}})
	stalled.Store(true)
	b.switchOn(uncut, ableQuery)
	b.check(b.host.(*net.TCPListener).SetDeadline(time.Now().Add(handover.Patience + 3*time.Second)))
	host, err := b.host.Accept()
	if err != nil {
		t.Fatal("the client has not reached the host:", err)
	}
	host.Close()
}

func TestWrongPasswordsOutlastAFailedUpgrade(t *testing.T) {
	b := newRuledBench(t, false, alwaysAsk)
	other, otherHost := b.open()
	otherID := b.Sessions()[0].ID
	j := b.signOn()
	j.terminal.kill()
	testkit.Eventually(t, "the hold", func() bool {
		return slices.ContainsFunc(b.Sessions(), func(s proxy.Status) bool { return !s.HeldUntil.IsZero() })
	})
	swept, failed := make(chan struct{}), make(chan error)
	go func() {
		_, err := upgradekit.Run(t.Context(), b.Server, b.cfg, upgradekit.Options{Stays: stayAll, Tamper: func(m *handover.Message) bool {
			if m.Swept { // the new process accepts, but never says that it is serving
				m.Swept = false
				close(swept)
			}
			return m.Ended != otherID
		}})
		failed <- err
	}()
	<-swept
	for range 2 {
		j.comeBack(uncut)
		j.answerPassword("wrong", "NO MATCH")
	}
	b.check(errors.Join(other.reset(), otherHost.reset()))
	if <-failed == nil {
		t.Fatal("the upgrade succeeded")
	}
	j.comeBack(uncut)
	j.terminal.with(func() { j.terminal.say(tryOf("third")) })
	b.check(j.wire.socket.SetDeadline(time.Now().Add(3 * time.Second)))
	if err := j.wire.expectEOF(); err != nil {
		t.Error("the session is still held after three wrong passwords:", err)
	}
}

func TestGuessesDoNotEndASessionThatHasItsClientBack(t *testing.T) {
	j := newRuledBench(t, false, alwaysAsk).signOn()
	old := j.Server
	j.lose()
	j.comeBack(uncut)
	var guesser *terminal
	j.terminal.with(func() { // so the owner answers the query only after the upgrade
		j.terminal.say(tryOf("sesame"))
		time.Sleep(time.Second)
		j.upgrade(upgradekit.Options{Stays: stayAll})
		guesser = j.switchOn(uncut, ableQuery)
		testkit.Eventually(t, "the password screen", guesser.painted)
	})
	testkit.Eventually(t, "the owner's screen", func() bool { return strings.Contains(j.terminal.text(), "MENU") })
	for range 3 {
		guesser.with(func() { guesser.say(tryOf("wrong")) })
		time.Sleep(500 * time.Millisecond)
	}
	if !j.terminal.alive() {
		t.Errorf("the owner's session has ended: %+v; the old server has %d", <-j.ends, len(old.Sessions()))
	}
}

func TestShutdownEndsASessionThatIsHeldInTheOldProcess(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.lose()
	j.upgrade(upgradekit.Options{Stays: stayAll})
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	if j.Shutdown(ctx); ctx.Err() != nil {
		t.Error("it waited for a session that nobody can return to")
	}
}

func TestClientOfARemovedListenerDoesNotStopAnUpgrade(t *testing.T) {
	j := newRuledBench(t, false, alwaysAsk).signOn()
	j.lose()
	moved := *j.Policy()
	listener := *moved.Listeners[0]
	listener.Listen, moved.Listeners = "127.0.0.2:0", slices.Clone(moved.Listeners)
	moved.Listeners[0] = &listener
	j.SetPolicy(&moved)
	j.comeBack(uncut)
	j.upgrade(upgradekit.Options{})
}
