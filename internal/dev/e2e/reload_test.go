//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestReload(t *testing.T) {
	t.Parallel()
	scanner := simclient.Config{Dialect: simclient.Refuser}
	pool := func(prefix string) string { return `rules: [{name: r, device: "` + prefix + `{1..9}"}]` }
	for name, save := range map[string]func(t *testing.T, path, text string){
		"in place": overwrite, "by rename": writeFile,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, addr := simulate(t, simhost.Config{Users: map[string]string{"BOB": "SECRET"}})
			p := start(t, config(addr, pool("OLD")))
			first := emulate(t, p.addr, scanner, "OLD1")

			save(t, p.path, config(addr, pool("NEW")))
			p.wait("policy.reload", 1).want(t, "ok", "true")
			emulate(t, p.addr, scanner, "NEW1")

			save(t, p.path, config(addr, "rules: [{name: r, devise: BAD}]"))
			e := p.wait("policy.reload", 2)
			e.want(t, "ok", "false")
			e.mentions(t, "policy.yaml:5:19", "devise")
			emulate(t, p.addr, scanner, "NEW2")

			// The first session still has its lease, so the host sees no collision.
			save(t, p.path, config(addr, pool("OLD")))
			p.wait("policy.reload", 3).want(t, "ok", "true")
			emulate(t, p.addr, scanner, "OLD2")
			if err := first.Enter("BOB", "SECRET"); err != nil {
				t.Fatal(err)
			}
			if err := first.WaitScreen(patience(t), "Main Menu"); err != nil {
				t.Errorf("the first session did not outlive the reloads: %v\n%s", err, first.Screen())
			}
			p.stop(syscall.SIGTERM)
			if collisions := p.events("device.collision"); len(collisions) > 0 {
				t.Errorf("a reload lost a lease: %s", collisions)
			}
		})
	}
}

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

func TestReloadOpensAndClosesListeners(t *testing.T) {
	t.Parallel()
	h, taken := listen(t), listen(t)
	p := start(t, config(h.addr, ""))
	old := h.connect(t, p.addr)
	reloads := 0
	reload := func(address string) event {
		writeFile(t, p.path, strings.Replace(config(h.addr, ""), "127.0.0.1:0", address, 1))
		reloads++
		return p.wait("policy.reload", reloads)
	}
	relays := func(address string) { h.connect(t, address).pass("H fffd18", "C fffb18") }

	reload(taken.addr).mentions(t, "cannot listen on "+taken.addr, "in use")
	p.wait("listener.error", 1)
	relays(p.addr)

	// The same port under another address, and then one that this machine does not have.
	_, port, _ := net.SplitHostPort(p.addr)
	reload(":"+port).want(t, "ok", "true", "restart", "")
	p.wait("listener.stop", 1).want(t, "address", p.addr)
	relays(p.addr)
	reload("192.0.2.1:"+port).mentions(t, "cannot listen on 192.0.2.1")
	relays(p.addr)

	reload("localhost:0")
	relays(p.wait("listener.start", 3).get("address"))
	if conn, err := net.Dial("tcp", p.addr); err == nil {
		conn.Close()
		t.Error("the listener that was removed still accepts")
	}
	old.pass("H fffd18", "C fffb18")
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

func TestGuessedEncodingIsWarnedOf(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		text   string
		warned bool
	}{
		"Shift JIS":    {"\x92\x5b\x96\x96\x82\xcd\x94\x70\x8e\x7e", true},
		"Windows-1251": {"\xc7\xe0\xea\xf0\xfb\xf2\xee", true},
		"UTF-8":        {"Закрыто", false},
	} {
		dir := t.TempDir()
		writeFile(t, filepath.Join(dir, "p.yaml"), config("127.0.0.1:1", "rules: [{deny: '"+c.text+"'}]"))
		if r := run(t, dir, "check", "--config", "p.yaml"); r.code != 0 || strings.Contains(r.stderr, "read as Windows-1252") != c.warned {
			t.Errorf("%s: got %+v", name, r)
		}
	}
}
