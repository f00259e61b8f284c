package e2e

import (
	"net"
	"path/filepath"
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

	_, inUse := net.Listen("tcp", taken.addr)
	reload(taken.addr).mentions(t, "cannot listen on "+taken.addr, systemWords(t, inUse))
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
