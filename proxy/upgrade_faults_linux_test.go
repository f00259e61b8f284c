package proxy_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/upgradekit"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const alwaysAsk = "[{hold: {for: 1h, password_after: 0s}}]"

func TestNewClientDoesNotWaitForAStalledOldProcess(t *testing.T) {
	b := newRuledBench(t, false, holdRule)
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
	b.accept() // which fails the test if the client does not get that far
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
	if err := j.wire.expectEOF(); err != nil {
		t.Error("the session is still held after three wrong passwords:", err)
	}
}

func TestGuessesDoNotEndASessionThatHasItsClientBack(t *testing.T) {
	b := newRuledBench(t, false, alwaysAsk)
	var hashes atomic.Int32
	upgraded := make(chan struct{})
	b.HashAfter(func() {
		if hashes.Add(1) == 2 { // the owner's try, which the old server is left to finish
			<-upgraded
		}
	})
	j := b.signOn()
	testkit.Eventually(t, "the password's hash", func() bool { return hashes.Load() == 1 })
	j.lose()
	j.comeBack(uncut)
	j.terminal.with(func() { j.terminal.say(tryOf("sesame")) })
	testkit.Eventually(t, "the try", func() bool { return hashes.Load() == 2 })
	j.upgrade(upgradekit.Options{Stays: stayAll})
	guesser := j.switchOn(uncut, ableQuery)
	testkit.Eventually(t, "the password screen", guesser.painted)
	close(upgraded)
	testkit.Eventually(t, "the owner's screen", func() bool { return strings.Contains(j.terminal.text(), "MENU") })

	for try := range 3 {
		testkit.Eventually(t, "the next prompt", func() (shown bool) {
			guesser.with(func() { shown = guesser.records > try })
			return shown
		})
		guesser.with(func() { guesser.say(tryOf("wrong")) })
	}
	j.accept() // the guesser's own session
	j.wantSameDisplay()
}

func TestShutdownEndsASessionThatIsHeldInTheOldProcess(t *testing.T) {
	j := newRuledBench(t, false, holdRule).signOn()
	j.lose()
	j.upgrade(upgradekit.Options{Stays: stayAll})
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	j.Shutdown(ctx)
	if ctx.Err() != nil {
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
