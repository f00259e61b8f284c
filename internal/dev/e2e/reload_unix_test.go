//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// The watcher ignores a file that has not changed, so each signal accounts for one reload.
func TestReloadBySIGHUP(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, config(h.addr, ""))
	l := h.connect(t, p.addr)
	p.signal(syscall.SIGHUP)
	p.wait("policy.reload", 1).want(t, "ok", "true")

	writeFile(t, p.path, "hosts: [")
	p.wait("policy.reload", 2).want(t, "ok", "false")
	p.signal(syscall.SIGHUP)
	p.wait("policy.reload", 3).want(t, "ok", "false")

	l.pass("H fffd18", "C fffb18")
	h.connect(t, p.addr).pass("H fffd18", "C fffb18")
}

// Only Linux says when a writer has closed its file, so only there is no stall too long.
func TestHalfASaveIsNeverInForce(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		testkit.Missing(t, "Linux, for inotify")
	}
	_, addr := simulate(t, simhost.Config{})
	half, rest := config(addr, "rules:\n  - {match: {client: 192.0.2.1}, device: A}"), "  - {deny: Not listed.}\n"
	p := start(t, half+rest)
	p.signal(syscall.SIGHUP) // which shows that the watch has begun
	p.wait("policy.reload", 1)

	file, err := os.Create(p.path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	fmt.Fprint(file, half)
	p.signal(syscall.SIGHUP)
	stalled := p.wait("policy.reload", 2)
	stalled.want(t, "ok", "false")
	stalled.mentions(t, "not closed")
	emulate(t, p.addr, simclient.Config{}, "Not listed.")

	fmt.Fprint(file, strings.Replace(rest, "Not listed.", "Whole.", 1))
	file.Close()
	p.wait("policy.reload", 3).want(t, "ok", "true")
	emulate(t, p.addr, simclient.Config{}, "Whole.")
}

func TestPolicyThatBecomesAPipe(t *testing.T) {
	t.Parallel()
	p, l := relay(t, "")
	l.pass("H fffd18", "C fffb18")
	if err := errors.Join(unix.Mkfifo(p.path+".pipe", 0o600), os.Rename(p.path+".pipe", p.path)); err != nil {
		t.Fatal(err)
	}
	p.signal(syscall.SIGHUP)
	p.wait("policy.reload", 1).mentions(t, "pipe")
	p.stop(syscall.SIGTERM)
	p.wait("session.end", 1)
}
