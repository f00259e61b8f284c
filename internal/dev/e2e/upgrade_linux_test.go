package e2e

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func awaitExit(t *testing.T, pid int) {
	t.Helper()
	testkit.Eventually(t, "the old process to exit", func() bool { return !running(pid) })
}

func TestUpgradeKeepsTheRuleAndAnyUnfinishedBytes(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, config(h.addr, `rules:
  - {match: {user: QSECOFR}, deny: Not from here.}
  - {name: floor, device: "WH{01..09}", remove: IBMCURLIB}`)+"\n", "")
	l := h.connect(t, d.addr)
	l.negotiate(display, sendAll, is("DEVNAME", "MINE", "USER", "ANN"))
	l.pass("H 000a12a0000004000001ffef", "H 000c12a00000040000")
	later := is("IBMCURLIB", "PAYROLL")
	l.client.send(later[:1])
	id := d.wait("session.start", 1).get("session")

	writeFile(t, d.path, config(h.addr, d.section))
	d.wait("policy.reload", 1)
	for range 2 {
		old := d.process().Pid
		d.upgrade().want(t, "sessions", "1", "waiting", "")
		awaitExit(t, old)
	}
	l.pass("H 03ffff40ffef")
	l.client.send(later[1:])
	if got := l.host.readThrough([]byte{0xFF, 0xF0}); bytes.Contains(got, []byte("PAYROLL")) {
		t.Errorf("the host got %q", got)
	}
	if s := fromAPI[api.SessionDetail](d, "GET /api/sessions/"+id); s.Device != "WH01" || s.AskedDevice != "MINE" || s.Rule != "floor" || len(s.Variables) == 0 {
		t.Errorf("the console has %+v", s)
	}
	l.client.send(is("USER", "QSECOFR"))
	l.host.expectEOF()
	l.client.Close()
	d.wait("session.end", 1).want(t, "session", id, "outcome", "denied")
	if faults := d.events("decode.error"); len(faults) > 0 {
		t.Error(faults)
	}
}

func TestLateSessionsFollowWithTheirNames(t *testing.T) {
	t.Parallel()
	for name, leases := range map[string]func(*testing.T) []string{
		"memory": func(*testing.T) []string { return []string{"{}", "{}", "{}"} },
		"file": func(t *testing.T) []string {
			file := fmt.Sprintf("{file: %q}", filepath.Join(t.TempDir(), "names.db"))
			return []string{"{}", file, file}
		},
		"redis": func(t *testing.T) []string {
			redis := fmt.Sprintf("{redis: 'redis://%s'}", testkit.StartRedis(t).Addr)
			return []string{"{}", redis, redis}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h, stores := listen(t), leases(t)
			policy := func(i int) string {
				return config(h.addr, `rules: [{device: "WH{1..9}", sticky: user}]`+"\nlimits: {sessions: 4}\nleases: "+stores[i]) + "\n"
			}
			d := openDeskWith(t, startInstalled, policy(0), "")
			first := d.process().Pid
			gets := func(l link, user, device string) link {
				t.Helper()
				if got := l.negotiate(display, sendAll, is("USER", user)); !bytes.Contains(got, []byte(device)) {
					t.Errorf("%s got %q, want %s", user, got, device)
				}
				l.pass("H 000a12a0000004000001ffef")
				return l
			}
			gets(h.connect(t, d.addr), "GONE", "WH1").finish()
			d.wait("session.end", 1)
			settled := gets(h.connect(t, d.addr), "ANN", "WH2")
			slow, doomed := h.connect(t, d.addr), h.connect(t, d.addr)

			for i := 1; i < len(stores); i++ {
				writeFile(t, d.path, policy(i)+d.section)
				d.upgrade().want(t, "sessions", "1", "waiting", "2")
			}
			d.failUpgrade(fakeNewProcess(t, "estate"), "exit status 3")
			gets(h.connect(t, d.addr), "BOB", "WH3")
			emulate(t, d.addr, simclient.Config{}, "limits.sessions").Close()
			gets(slow, "CARL", "WH4")
			d.expect(204, "DELETE /api/sessions/"+d.wait("session.start", 4).get("session"))
			doomed.client.hangUp()
			awaitExit(t, first)

			slow.pass("C 000a12a0000004000000ffef")
			settled.finish()
			var names []string
			testkit.Eventually(t, "the names", func() bool {
				names = nil
				for _, n := range fromAPI[api.Names](d, "GET /api/names").Names {
					names = append(names, n.Name+" "+n.State)
				}
				return strings.Join(names, ",") == "WH1 remembered,WH2 remembered,WH3 in use,WH4 in use"
			})
			wantText(t, d.log(), `"USER":"CARL"`, "An administrator ended the session.")
			if down := d.events("leases.down"); len(down) > 0 {
				t.Error(down)
			}
		})
	}
}

func TestPrinterFollowsBetweenJobs(t *testing.T) {
	t.Parallel()
	dir, text := t.TempDir(), testkit.Hex(strings.Repeat("C1", 200)+strings.Repeat("15C2", 67))
	p, l := spooling(t, dir)
	old := p.process().Pid
	l.beginJob("PRT01", append(testkit.Hex("2bd1070500fc005401 2bd206404a402fd0 2bd2041500b4"), text[:100]...))
	p.upgrade().want(t, "sessions", "0", "waiting", "1")
	l.printRecord(decode.OpPrint, 0, text[100:])
	l.endJob()
	awaitExit(t, old)
	l.printRecord(decode.OpPrint, decode.FirstOfChain, text)
	l.endJob()
	p.wait("printer.job", 2).want(t, "pages", "1", "status", "complete")
	if pdfs := spooled(dir, "pdf"); len(pdfs) != 2 || contentOf(t, pdfs[0]) != contentOf(t, pdfs[1]) {
		t.Errorf("got %q, want two that are the same", pdfs)
	}
}

func TestUpgradeKeepsUsersScreensHoldsAndBlocks(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	kiosk := filepath.Join(dir, "kiosk")
	writeFile(t, kiosk, "stale")
	f := openFloor(t, fmt.Sprintf(`rules:
  - {match: {client: 10.3.0.1}, signon: {user: BERT, password_file: %q}}
  - {watch: true, capture: true, max_failures: 1, hold: 1h}
capture: {dir: %q}`, kiosk, dir))
	var nameless simclient.Config
	working, waiting := f.signOn("10.1.0.1", nameless, "ANNA"), f.arrive("10.1.0.2", nameless, "Sign On")
	f.lose(f.signOn("10.1.0.1", nameless, "BERT"))
	press(t, f.arrive("10.2.0.1", nameless, "Sign On"), "CPF1120", "NOBODY", "guess")
	f.arrive("10.3.0.1", nameless, "Sign On")
	f.wait("signon.stopped", 1)

	// One is at the password screen, and goes on there in the new process.
	asked, old := f.arrive("10.1.0.1", nameless, passwordScreen), f.process().Pid
	f.signal(syscall.SIGUSR2)
	f.wait("server.upgrade", 1).want(t, "ok", "true", "sessions", "6")
	press(t, asked, menuOf("BERT"), "BERT", "bertspw")
	awaitExit(t, old)
	f.lose(asked)
	f.upgrade().want(t, "sessions", "5")

	id := f.wait("user.signon", 1).get("session")
	wantText(t, f.expect(200, "GET /api/sessions/"+id+"/screen").body, "Main Menu")
	press(t, working, "Sign On", "90")
	f.wait("user.signoff", 1).want(t, "session", id, "user", "ANNA")
	working.Close()
	f.nextEnd()
	press(t, f.arrive("10.1.0.1", nameless, passwordScreen), menuOf("BERT"), "BERT", "bertspw")
	press(t, waiting, menuOf("ANNA"), "ANNA", "annaspw")
	f.arrive("10.2.0.1", nameless, blockedText)
	if stopped := fromAPI[api.SignOns](f.desk, "GET /api/signons").Stopped; len(stopped) != 1 {
		t.Errorf("the stopped passwords are %+v", stopped)
	}

	f.stop(syscall.SIGTERM)
	files, _ := filepath.Glob(filepath.Join(dir, "*"+f.wait("user.signon", 3).get("session")+".pcapng"))
	if screens := dissect(t, append([]string{"--screens"}, files...)...); len(files) != 3 || !strings.Contains(screens, "Main Menu") || strings.Contains(screens, "annaspw") {
		t.Errorf("the captures %q show:\n%s", files, screens)
	}
}

func TestTLSLegsArePipedUntilTheyEnd(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	cert := ca.Issue(t, "", "127.0.0.1")
	_, host := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw"}})
	p := start(t, network(host, "", "tls: {"+pairKeys(cert)+"}", "rules: [{hold: 1h}]\nlimits: {drain: 1ms}"))
	connect := func(text string) (*simclient.Conn, peer) {
		wire := call(t, p.addr)
		return converse(t, tls.Client(wire, trusting(ca)), simclient.Config{}, text), wire
	}
	first := p.process().Pid
	c, wire := connect("Sign On")
	press(t, c, menuOf("ANNA"), "ANNA", "annaspw")
	second, _ := strconv.Atoi(p.upgrade().get("pid"))
	p.upgrade()
	awaitExit(t, second) // which pipes nothing of its own
	press(t, c, "Variables", "1")
	if !running(first) {
		t.Fatal("the first process has gone")
	}
	wire.reset()
	p.wait("session.hold", 1) // which an orderly close would not bring
	awaitExit(t, first)

	third := p.process().Pid
	c, _ = connect("Variables")
	p.upgrade()
	press(t, c, menuOf("ANNA"))
	p.signal(syscall.SIGTERM)
	if err := c.WaitClosed(patience(t)); err != nil {
		t.Error(err)
	}
	awaitExit(t, third)
	testkit.Eventually(t, "every process to exit", p.exited)
}

func TestUpgradeAppliesWhatAReloadCannot(t *testing.T) {
	t.Parallel()
	h := listen(t)
	u := startUnit(t, t.TempDir(), config(h.addr, "log: {file: first.log}"))
	path := filepath.Join(u.dir, "policy.yaml")
	writeFile(t, filepath.Join(u.dir, "token"), apiBearer)
	writeFile(t, path, config(h.addr, "log: {file: events.log}\nadmin: {listen: '127.0.0.1:0', token_file: token}"))
	u.reports("awaits an upgrade")
	r := run(t, u.dir, "upgrade", "--config", "./policy.yaml")
	pid, _ := strconv.Atoi(u.logged("server.upgrade").get("pid"))
	if pid <= 0 {
		t.Fatalf("the upgrade gave %+v", r)
	}
	t.Cleanup(func() { _ = syscall.Kill(pid, syscall.SIGKILL) })
	wantText(t, r.stdout, fmt.Sprint("Process ", pid))
	u.reports(fmt.Sprint("MAINPID=", pid))
	u.logged("admin.start")
	if err := u.cmd.Wait(); err != nil {
		t.Error(err)
	}
	h.connect(t, u.logged("listener.start").get("address"))
	u.reports("WATCHDOG=1\nSTATUS=Serving; sessions: 1")

	if r := run(t, u.dir, "upgrade", "--config", "other.yaml"); r.code != 1 || !strings.Contains(r.stderr, "no proxy") {
		t.Errorf("with another policy, the upgrade gave %+v", r)
	}
}

func TestFailedUpgradesHarmNothing(t *testing.T) {
	t.Parallel()
	h := listen(t)
	policy := config(h.addr, roomyPool+"\nleases: {file: names.db}") + "\n"
	d := openDeskWith(t, startInstalled, policy, "")
	links := []link{h.named(t, d.addr), h.named(t, d.addr), h.named(t, d.addr)}
	taken, other := listen(t).addr, filepath.Join(filepath.Dir(d.path), "other.yaml")
	withOther := fmt.Sprintf("exec '%s' run --config '%s'", binary, other)
	for _, c := range []struct{ script, policy, reason string }{
		{"", "", "no such file"},
		{"kill -KILL $$", "", "signal: killed"},
		{"exec sleep 60", "", "did not answer within 10s"},
		{withOther, "hosts: [", "it rejects the policy"},
		{withOther, strings.Replace(policy, "127.0.0.1:0", taken, 1), "listen on " + taken},
		{withOther, policy + "log: {file: missing/log}", "log.file"},
		{fakeNewProcess(t, "future"), "", "reads versions [99]"},
		{fakeNewProcess(t, "illiterate"), "", "Greek"},
		{fakeNewProcess(t, "first"), "", "exit status 3"},
	} {
		writeFile(t, other, c.policy)
		d.failUpgrade(c.script, c.reason).want(t, "sessions", "0")
		for _, l := range links {
			l.renew()
			l.pass("C 000a12a0000004000000ffef", "H 000a12a0000004000001ffef")
		}
		h.named(t, d.addr).finish()
		d.expect(200, "GET /healthz")
	}

	d.failUpgrade(fakeNewProcess(t, "second"), "exit status 3").want(t, "sessions", "1")
	survivors := fromAPI[api.Sessions](d, "GET /api/sessions").Sessions
	if names := fromAPI[api.Names](d, "GET /api/names?state=in+use").Names; len(survivors) != 2 || len(names) != 2 {
		t.Fatalf("the sessions are %+v, and the names %+v", survivors, names)
	}
	for _, s := range survivors {
		links[s.Device[len(s.Device)-1]-'1'].pass("C 000a12a0000004000000ffef", "H 000a12a0000004000001ffef")
	}
	d.upgrade().want(t, "sessions", "2")
}

func TestStopDuringAnUpgradeStopsTheNewProcess(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := startInstalled(t, config(h.addr, roomyPool+"\nlimits: {drain: 1ms}"))
	l := h.named(t, p.addr)
	writeFile(t, p.cmd.Path+".sh", fmt.Sprintf(`kill -TERM %d; exec '%s' "$@"`, p.process().Pid, binary))
	p.install(launcher(t))
	p.upgrade().want(t, "sessions", "1")
	l.host.expectEOF()
	testkit.Eventually(t, "every process to exit", p.exited)
	p.wait("server.stop", 1).want(t, "ended", "1")
}

func TestLateSessionWaitsForAStalledNewProcess(t *testing.T) {
	t.Parallel()
	p, l := spooling(t, t.TempDir())
	old := p.process().Pid
	l.beginJob("PRT01", testkit.Hex("C1"))
	pid, _ := strconv.Atoi(p.upgrade().get("pid"))
	if pid <= 0 || syscall.Kill(pid, syscall.SIGSTOP) != nil {
		t.Fatalf("cannot stop process %d", pid)
	}
	resumed := time.AfterFunc(handover.Timeout+time.Second, func() { _ = syscall.Kill(pid, syscall.SIGCONT) })
	defer resumed.Stop()
	l.endJob()
	awaitExit(t, old)
	l.printRecord(decode.OpPrint, decode.FirstOfChain, testkit.Hex("C2"))
}
