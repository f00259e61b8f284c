package proxy_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// onTheClock runs test on a network in memory, where time passes only while everything waits.
func onTheClock(t *testing.T, rules string, test func(*bench)) {
	synctest.Test(t, func(t *testing.T) {
		var network testkit.Network
		test(newBenchOn(t, proxy.Config{Listen: network.Listen, Dial: network.Dial}, false, rules))
	})
}

// pass lets time pass, and moves the deadlines of the ends on by as much.
func (b *bench) pass(d time.Duration, ends ...*end) {
	for _, e := range ends {
		b.check(e.socket.SetDeadline(time.Now().Add(d + testkit.Patience)))
	}
	time.Sleep(d)
	synctest.Wait()
}

func TestAbsenceDecidesWhatAReturnTakes(t *testing.T) {
	for away, want := range map[time.Duration]string{
		5*time.Minute - time.Second: "MENU",
		5*time.Minute + time.Second: "SESSION HELD",
		time.Hour - time.Second:     "SESSION HELD",
		time.Hour + time.Second:     "within 1h0m0s (hold)",
	} {
		onTheClock(t, holdRule, func(b *bench) {
			j := b.signOn()
			j.lose()
			b.pass(away, j.wire)
			var got string
			if j.held() {
				j.comeBack(uncut)
				got = j.terminal.text()
			} else {
				got = (<-b.ends).Reason
			}
			if !strings.Contains(got, want) {
				t.Errorf("after %v there is %q, want %q", away, got, want)
			}
		})
	}
}

func TestTwinsAreDistrustedForAWeek(t *testing.T) {
	const week = 7 * 24 * time.Hour
	for since, want := range map[time.Duration]string{week - time.Minute: "SESSION HELD", week + time.Minute: "MENU"} {
		onTheClock(t, holdRule, func(b *bench) {
			j, twin := b.signOn(), b.signOn()
			twin.wire.socket.Close()
			<-twin.terminal.dead
			twin.terminal.kill()
			b.pass(since, j.wire, j.terminal.end)
			j.lose()
			j.comeBack(uncut)
			if got := j.terminal.text(); !strings.Contains(got, want) {
				t.Errorf("%v after its twin there is %q, want %q", since, got, want)
			}
		})
	}
}

func TestPasswordScreenWaitsFiveMinutes(t *testing.T) {
	onTheClock(t, "[{hold: {for: 1h, password_after: 0s}}]", func(b *bench) {
		j := b.signOn()
		j.lose()
		j.comeBack(uncut)
		b.pass(0, j.terminal.end)
		b.check(j.terminal.socket.SetDeadline(time.Time{}))
		shown := time.Now()
		<-j.terminal.dead
		if waited := time.Since(shown).Round(time.Second); waited != 5*time.Minute {
			t.Errorf("it waited %v", waited)
		}
		testkit.Eventually(t, "the held session to be alone", j.held)
	})
}

func TestHalfCloseEndsAfterThirtyQuietSeconds(t *testing.T) {
	onTheClock(t, "[]", func(b *bench) {
		client, host := b.open()
		b.check(errors.Join(client.CloseWrite(), host.expectEOF()))
		b.pass(29*time.Second, client, host)
		b.check(errors.Join(host.send("x"), client.expect("x"), client.socket.SetDeadline(time.Time{})))
		last := time.Now()
		b.check(client.expectEOF())
		if quiet := time.Since(last); quiet != 30*time.Second {
			t.Errorf("it ended %v after the last byte", quiet)
		}
	})
}

func TestHeldSessionDoesNotKeepItsOwnClientOut(t *testing.T) {
	onTheClock(t, "[{hold: 1h, max_sessions: 1}]", func(b *bench) {
		j := b.signOn()
		j.lose()
		j.comeBack(uncut)
		if got := j.terminal.text(); !strings.Contains(got, "MENU") {
			t.Fatalf("the client that returns has %q", got)
		}
		second := b.switchOn(uncut, ableQuery)
		b.pass(10*time.Second, j.wire, j.terminal.end, second.end)
		if got := second.text(); !strings.Contains(got, "has 1 session already") {
			t.Errorf("a second client has %q", got)
		}
	})
}
