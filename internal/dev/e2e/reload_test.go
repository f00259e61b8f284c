//go:build unix

package e2e

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestReload(t *testing.T) {
	t.Parallel()
	scanner := simclient.Config{Dialect: simclient.Refuser}
	pool := func(prefix string) string { return `rules: [{name: r, device: "` + prefix + `{1..9}"}]` }
	for name, save := range map[string]func(t *testing.T, path, text string){
		"in place": writeFile,
		"by rename": func(t *testing.T, path, text string) {
			writeFile(t, path+".new", text)
			if err := os.Rename(path+".new", path); err != nil {
				t.Fatal(err)
			}
		},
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

func TestReloadSaysWhatNeedsARestart(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, config(h.addr, ""))
	writeFile(t, p.path, strings.Replace(config(h.addr, ""), "127.0.0.1:0", "[::1]:0", 1))
	p.wait("policy.reload", 1).mentions(t, "restart", "[::1]:0")
	h.connect(t, p.addr).pass("H fffd18", "C fffb18")
}
