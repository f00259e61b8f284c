package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// says runs a command against the desk in dir, and checks its exit code and what it prints.
func (d *desk) says(dir string, code int, want string, args ...string) {
	d.t.Helper()
	r := run(d.t, dir, append(args, "--url", d.url, "--token-file", d.tokenFile)...)
	if r.code != code || !strings.Contains(r.stdout+r.stderr, want) {
		d.t.Errorf("%q gave %+v, want %d and %q", args, r, code, want)
	}
}

// edit changes a text in the policy, and waits for the reload.
func (p *proxy) edit(old, text string) {
	p.t.Helper()
	reloads := len(p.events("policy.reload"))
	writeFile(p.t, p.path, strings.Replace(contentOf(p.t, p.path), old, text, 1))
	p.wait("policy.reload", reloads+1).want(p.t, "ok", "true")
}

func TestHostIsClosedEmptiedAndOpened(t *testing.T) {
	t.Parallel()
	const open, closed = "password_level: 0", "password_level: 0, closed: Back at 14:00."
	f, dir := openFloor(t, `rules: [{match: {client: 10.1.0.4}, deny: Not you.}, {device: "WH{1..9}", hold: 1h}]`), t.TempDir()
	display := simclient.Config{Dialect: simclient.TN5250}
	anna := f.signOn("10.1.0.1", display, "ANNA")
	f.lose(f.signOn("10.1.0.2", display, "BERT"))
	f.edit(open, closed)

	f.arrive("10.1.0.3", display, "Back at 14:00.")
	f.arrive("10.1.0.4", display, "Back at 14:00.")
	f.wait("host.closed", 1).want(t, "host_name", "main", "text", "Back at 14:00.")
	f.lose(f.arrive("10.1.0.2", display, menuOf("BERT")))
	f.wantJobs(2)

	f.says(dir, 1, `did you mean "main"?`, "kick", "--host", "mian")
	f.says(dir, 1, "room for 500", "kick", "--host", "main", "--message", strings.Repeat("x", 501))
	f.says(dir, 0, "Ended 2 sessions of main.\n", "kick", "--host", "MAIN", "--message", "Going down & out.")
	if err := anna.WaitScreen(patience(t), "Going down & out."); err != nil {
		t.Fatalf("%v; the screen is:\n%s", err, anna.Screen())
	}
	if err := f.host.WaitOpen(patience(t), 0); err != nil {
		t.Fatal(err)
	}
	f.wait("admin.kick", 2).want(t, "user", "admin", "message", "Going down & out.")
	f.nextEnd().want(t, "outcome", "stopped", "signed_on", "BERT")
	if list := fromAPI[api.Sessions](f.desk, "GET /api/sessions?state=connected&host=main"); list.Matched != 0 {
		t.Errorf("still connected: %+v", list)
	}

	f.edit(closed, open)
	f.arrive("10.1.0.3", display, "WH1")
}

func TestClosedHostKeepsAHeldSessionFromItsReplacement(t *testing.T) {
	t.Parallel()
	f := openFloor(t, `rules: [{device: WH1, hold: {for: 1h, password_after: 0s}}]`)
	f.lose(f.signOn("10.1.0.1", simclient.Config{}, "ANNA"))
	c := f.arrive("10.1.0.1", simclient.Config{}, passwordScreen)
	f.edit("password_level: 0", "closed: Back at 14:00.")
	startAfresh(t, f.arrive("10.1.0.1", simclient.Config{}, passwordScreen), "Back at 14:00.")
	if held := fromAPI[api.Sessions](f.desk, "GET /api/sessions?state=held"); held.Matched != 1 {
		t.Errorf("held: %+v", held)
	}
	startAfresh(t, c, "Back at 14:00.") // although it came while the host was open
	f.wantJobs(1)
}

func TestClosingTouchesOneHostEvenOnTrial(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{})
	d := openDesk(t, fmt.Sprintf(`trial: true
hosts: {prod: {address: %q}, test: {address: [%q, %[1]q], closed: true}}
listeners: [{listen: "127.0.0.1:0", host: prod}, {name: second, listen: "127.0.0.1:0", host: test}]
`, addr, testkit.FreeAddr(t)), "")
	emulate(t, d.addr, simclient.Config{}, "Sign On")
	test := d.wait("listener.start", 2).get("address")
	emulate(t, test, simclient.Config{}, "closed for maintenance")
	printer := simclient.NewConn(call(t, test), simclient.Config{Dialect: simclient.LP5250D})
	_ = printer.WaitClosed(patience(t)) // it may report the code as an error
	if got := printer.Seen().Startups; len(got) != 1 || got[0].Code != decode.CodeInitiationFailed {
		t.Errorf("the printer got %+v", got)
	}
	d.says(t.TempDir(), 0, "The host test has no sessions.\n", "kick", "--host", "test")
	d.says(t.TempDir(), 0, "Ended 1 session of prod.\nIt is open", "kick", "--host", "prod")
	if got := host.Sessions(); len(got) != 1 {
		t.Errorf("the host has had %+v", got)
	}
}

func TestNamesMoveBetweenAllStores(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{})
	dir, users := t.TempDir(), []string{"ANNA", `=B,"T`}
	for _, store := range []string{"", "leases: {file: names.db}", fmt.Sprintf("leases: {redis: 'redis://%s'}", testkit.StartRedis(t).Addr), ""} {
		d := openDesk(t, config(addr, store+"\n"+`rules: [{device: "@A{1..9}", sticky: user}]`), "")
		if len(users) > 2 {
			d.says(dir, 1, "was left as it is", "names", "--export", "names.csv")
			d.says(dir, 0, fmt.Sprintf("Added %d names, kept 0", len(users)), "names", "--import", "names.csv")
			d.wait("admin.import", 1).want(t, "file", "names.csv", "added", fmt.Sprint(len(users)), "user", "admin")
		} else {
			named(t, d.addr, users[0], "@A1").Close()
			named(t, d.addr, users[1], "@A2") // whose name is in use at the export
		}
		users = append(users, fmt.Sprint("NEW", len(users)))
		for i := len(users) - 1; i >= 0 && (i > 1 || len(users) > 3); i-- {
			named(t, d.addr, users[i], fmt.Sprint("@A", i+1))
		}
		d.says(dir, 0, fmt.Sprintf("Wrote %d names", len(users)), "names", "--export", "names.csv")
		d.stop(syscall.SIGTERM)
		if err := host.WaitOpen(patience(t), 0); err != nil {
			t.Fatal(err)
		}
	}
}

func TestImportChecksFirstAndSaysWhatItSkipped(t *testing.T) {
	t.Parallel()
	_, addr := simulate(t, simhost.Config{})
	d := openDesk(t, config(addr, "leases: {file: names.db}\n"+`rules: [{device: "WH{1..9}", sticky: user}]`), "")
	named(t, d.addr, "ANNA", "WH1")
	named(t, d.addr, "BERT", "WH2").Close()
	d.wait("session.end", 1)
	dir := filepath.Dir(d.path)
	const good = "host,name,owner\nmain,WH1,user CARL\nmain,WH2,user DORA\nmain,WH3,user EMIL\n"
	writeFile(t, filepath.Join(dir, "bad.csv"), good+"mian,WH4,user FRED\n")
	writeFile(t, filepath.Join(dir, "good.csv"), good)

	d.says(dir, 1, "\nbad.csv:5:1: host: the policy has no host named \"mian\"; did you mean \"main\"?", "names", "--import", "bad.csv")
	d.says(dir, 0, "Added 1 name, kept 0 that had the same owner already, and skipped 2.", "names", "--import", "bad.csv", "--host", "main")
	d.says(dir, 0, "skipped: it belongs to user BERT", "names", "--import", "good.csv")
	d.says(dir, 0, "skipped: session "+d.wait("session.start", 1).get("session")+" is using it", "names", "--import", "good.csv", "--replace")
	named(t, d.addr, "DORA", "WH2")

	d.says(dir, 1, "is not an earlier export", "names", "--export", "names.db")
	d.says(dir, 1, "is a folder or a device", "names", "--export", os.DevNull)
	d.says(dir, 0, "main,WH1,user ANNA,", "names", "--export", "-")

	d.stop(syscall.SIGTERM)
	named(t, startArgs(t, "run", "--config", d.path).addr, "FRED", "WH4") // since the file still has WH3 for EMIL
}
