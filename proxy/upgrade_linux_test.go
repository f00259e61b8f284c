package proxy_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/upgradekit"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// upgrade has the bench go on with a new server.
func (b *bench) upgrade(o upgradekit.Options) *upgradekit.Upgrade {
	b.t.Helper()
	u, err := upgradekit.Run(b.t.Context(), b.Server, b.cfg, o)
	b.check(err)
	b.Server = u.Server
	b.t.Cleanup(func() {
		<-u.Retired
		u.Server.Close()
	})
	return u
}

func stayAll(string) bool { return true }

func (j *job) answerPassword(password, want string) {
	j.t.Helper()
	j.terminal.with(func() { j.terminal.say(tryOf(password)) })
	testkit.Eventually(j.t, want, func() bool { return strings.Contains(j.terminal.text(), want) })
}

func TestSessionThatStaysBehindIsWithinReach(t *testing.T) {
	for _, secure := range []bool{false, true} {
		j := newRuledBench(t, secure, holdRule).signOn()
		old := j.Server
		j.upgrade(upgradekit.Options{Stays: stayAll})
		for range 2 {
			j.comeBack(uncut)
			j.write(decode.OpPutGet, "04110008 110A01"+inEBCDIC("MORE"))
			j.wantSameDisplay()
		}
		if all := old.Sessions(); len(all) != 1 || !all[0].HeldUntil.IsZero() {
			t.Errorf("the old server has %+v", all)
		}
	}
}

func TestSessionThatStaysBehindCountsAsCompany(t *testing.T) {
	b := newRuledBench(t, false, holdRule)
	b.signOn()
	b.upgrade(upgradekit.Options{Stays: stayAll})
	twin := b.signOn()
	twin.comeBack(uncut)
	if got := twin.terminal.text(); !strings.Contains(got, "SESSION HELD") {
		t.Errorf("it was not asked for the password:\n%s", got)
	}
}

func TestWrongPasswordsCountWhereverTheSessionIs(t *testing.T) {
	for _, secure := range []bool{false, true} {
		j := newRuledBench(t, secure, "[{hold: {for: 1h, password_after: 0s}}]").signOn()
		j.lose()
		j.comeBack(uncut)
		j.answerPassword("first", "NO MATCH")
		var staying atomic.Bool
		staying.Store(true)
		id := j.Sessions()[0].ID
		u := j.upgrade(upgradekit.Options{Stays: func(session string) bool { return session == id && staying.Load() }})

		j.terminal.kill()
		j.comeBack(uncut)
		j.answerPassword("second", "NO MATCH")
		staying.Store(false)
		<-u.Retired
		j.terminal.with(func() { j.terminal.say(tryOf("third")) })
		j.check(j.wire.expectEOF())
	}
}

func TestKickEndsASessionAtAnyPointOfItsMove(t *testing.T) {
	for point, reached := range map[string]func(*handover.Message) bool{
		"the offer":   func(m *handover.Message) bool { return m.Session != nil },
		"the verdict": func(m *handover.Message) bool { return m.Verdict != nil },
		"the sweep":   func(m *handover.Message) bool { return m.Swept },
	} {
		for _, byNew := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, by the new process: %t", point, byNew), func(t *testing.T) {
				b := newBench(t, false)
				client, host := b.open()
				id, started := b.Sessions()[0].ID, make(chan *proxy.Server, 1)
				kicker := sync.OnceValue(func() *proxy.Server { return <-started })
				if !byNew {
					started <- b.Server
				}
				var kick sync.Once
				b.upgrade(upgradekit.Options{
					Started: func(s *proxy.Server) {
						if byNew {
							started <- s
						}
					},
					Tamper: func(m *handover.Message) bool {
						if reached(m) {
							kick.Do(func() {
								if !kicker().End(id, "Enough.") {
									t.Error("the session was not found")
								}
							})
						}
						return true
					},
				})
				b.check(client.expectEOF())
				b.check(host.expectEOF())
				if end := <-b.ends; end.Reason != "Enough." {
					t.Errorf("it ended with %+v", end)
				}
			})
		}
	}
}

func TestNewClientsDoNotWaitForHashes(t *testing.T) {
	b := newRuledBench(t, false, holdRule)
	// Only the hash of the first session to move is made before the test allows the others.
	var calls atomic.Int32
	allowed := make(chan struct{})
	b.HashAfter(func() {
		if calls.Add(1) != 2 {
			<-allowed
		}
	})
	old, jobs := b.Server, []*job{b.signOn(), b.signOn(), b.signOn()}
	testkit.Eventually(t, "the first hash to be under way", func() bool { return calls.Load() == 1 })

	started, upgraded := make(chan *proxy.Server, 1), make(chan *upgradekit.Upgrade, 1)
	go func() {
		u, _ := upgradekit.Run(t.Context(), old, b.cfg, upgradekit.Options{Started: func(s *proxy.Server) { started <- s }})
		upgraded <- u
	}()
	b.Server = <-started
	t.Cleanup(b.Close)
	func() {
		defer close(allowed)
		b.signOn()
	}()
	if u := <-upgraded; u == nil || u.Moved != len(jobs) {
		t.Fatalf("the upgrade gave %+v", u)
	}
	for _, j := range jobs {
		j.wantSameDisplay()
	}
}

func TestMessageReachesASessionInEitherProcess(t *testing.T) {
	for _, stays := range []bool{false, true} {
		b := newBench(t, false)
		client, _ := b.openDisplay()
		b.upgrade(upgradekit.Options{Stays: func(string) bool { return stays }})
		if got := b.Sessions()[0].HostName; got != "prod" {
			t.Errorf("its host is %q", got)
		}
		b.dismiss()
		b.wantNotice(client)
		b.check(client.socket.Close())
		b.wantStopped()
	}
}

func TestHostIsKnownOfASessionInAnEarlierRelease(t *testing.T) {
	b := newBench(t, false)
	b.open()
	b.upgrade(upgradekit.Options{Stays: stayAll, Tamper: func(m *handover.Message) bool {
		if m.Estate != nil {
			m.Estate.Roll[0].Info.HostName = ""
		}
		return true
	}})
	all := b.Sessions()
	if all[0].HostName != "prod" {
		t.Errorf("got %+v", all)
	}
	b.End(all[0].ID, "test")
}
