package e2e

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestSessionLimits(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	p := start(t, network(host, "", fromLoopback, "limits: {sessions: 3, sessions_per_address: 2}"))
	a := announcing(t, p.addr, headerV1)
	b := announcing(t, p.addr, "PROXY TCP4 10.20.0.10 10.0.0.1 4000 23\r\n")
	var terminal simclient.Config

	first := emulate(t, a, terminal, "Sign On")
	emulate(t, a, terminal, "Sign On")
	emulate(t, a, terminal, "limits.sessions_per_address") // stays, but takes no seat
	emulate(t, b, terminal, "Sign On")
	emulate(t, b, terminal, "The proxy has 3 sessions").Close()
	p.wait("session.end", 1).want(t, "outcome", "refused", "closed_by", "proxy")

	first.Close()
	p.wait("session.end", 2)
	emulate(t, a, terminal, "Sign On")
}

func TestFloodOverTheLimitGetsALine(t *testing.T) {
	t.Parallel()
	p, l := relay(t, "limits: {sessions: 1}")
	l.pass("H fffd18", "C fffb18")
	for range 256 { // displays that leave the refusal on their screens
		emulate(t, p.addr, simclient.Config{}, "limits.sessions")
	}
	late := call(t, p.addr)
	late.expect([]byte("\r\nThe proxy has"))
	late.readThrough([]byte(")\r\n"))
	late.expectEOF()
	l.pass("H fffd19", "C fffb19")
}

func TestHandshakeLimit(t *testing.T) {
	t.Parallel()
	const quick = "limits: {handshake: 1s}"
	t.Run("Telnet", func(t *testing.T) {
		t.Parallel()
		p, l := relay(t, quick)
		l.pass("H fffd18")
		l.host.expectEOF()
		l.client.Close()
		p.wait("session.end", 1).mentions(t, "failed", "The client sent nothing for 1s")
	})
	t.Run("TLS", func(t *testing.T) {
		t.Parallel()
		p := start(t, network(closedPort(t), "", "tls: {"+pairKeys(testkit.NewAuthority(t).Issue(t, "proxy"))+"}", quick))
		client := call(t, p.addr)
		client.send(testkit.Hex("160301 0200 01"))
		client.expectEOF()
		p.wait("session.end", 1).mentions(t, "TLS handshake", "no answer in time")
	})
}

// The sessions that time out are the clock for those that must not.
func TestIdleTimeout(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, network(h.addr, "", "idle_timeout: 2s", `  - {listen: "127.0.0.1:0"}`+"\nlimits: {handshake: 2s}"))
	open := func(addr string) link {
		l := h.connect(t, addr)
		l.pass("H fffd18", "C fffb18")
		return l
	}
	unlimited, busy, idle := open(p.wait("listener.start", 2).get("address")), open(p.addr), open(p.addr)
	testkit.Eventually(t, "the idle session to end", func() bool {
		busy.pass("C fff1")
		return len(p.events("session.end")) > 0
	})
	p.wait("session.end", 1).mentions(t, "stopped", "idle for 2s", idle.client.LocalAddr().String())
	idle.client.expectEOF()
	idle.host.expectEOF()
	busy.pass("H fff1")
	unlimited.pass("H fff1", "C fff1")
}

func TestRunningOutOfDescriptors(t *testing.T) {
	t.Parallel()
	const descriptors = 40
	prlimit := testkit.NeedProgram(t, "prlimit")
	_, host := simulate(t, simhost.Config{Users: map[string]string{"BOB": "SECRET"}})
	p := start(t, config(host, ""))
	live := emulate(t, p.addr, simclient.Config{}, "Sign On")
	cmd := exec.CommandContext(t.Context(), prlimit, fmt.Sprint("--pid=", p.cmd.Process.Pid), fmt.Sprint("--nofile=", descriptors))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("prlimit: %v: %s", err, out)
	}

	var crowd []peer
	for range descriptors {
		crowd = append(crowd, call(t, p.addr))
	}
	p.wait("listener.error", 1).mentions(t, "too many open files")
	if err := live.Enter("BOB", "SECRET"); err != nil {
		t.Fatal(err)
	}
	if err := live.WaitScreen(patience(t), "Main Menu"); err != nil {
		t.Fatalf("the live session suffered: %v", err)
	}
	for _, client := range crowd {
		client.Close()
	}
	p.wait("session.end", len(crowd))
	emulate(t, p.addr, simclient.Config{}, "Sign On")
}
