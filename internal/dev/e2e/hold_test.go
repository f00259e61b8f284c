package e2e

import (
	"crypto/tls"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const passwordScreen = "SESSION HELD"

// A floor is a proxy whose clients state their addresses, before a host that knows two users.
type floor struct {
	*desk
	host         *simhost.Host
	holds, ended int // the events that have been waited for
}

func openFloor(t *testing.T, rest string) *floor {
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw", "BERT": "bertspw"}})
	return &floor{host: host, desk: openDesk(t, network(addr, "password_level: 0", "proxy_protocol: [127.0.0.1]", rest+"\n"), "")}
}

// arrive connects a client from an address, and waits for a screen that holds text.
func (f *floor) arrive(from string, cfg simclient.Config, text string) *simclient.Conn {
	f.t.Helper()
	wire := call(f.t, f.addr)
	fmt.Fprintf(wire, "PROXY TCP4 %s 10.0.0.1 49152 23\r\n", from)
	return converse(f.t, wire, cfg, text)
}

func converse(t *testing.T, wire net.Conn, cfg simclient.Config, text string) *simclient.Conn {
	t.Helper()
	c := simclient.NewConn(wire, cfg)
	if err := c.WaitScreen(patience(t), text); err != nil {
		t.Fatalf("%v; the screen is:\n%s", err, c.Screen())
	}
	return c
}

func (f *floor) signOn(from string, cfg simclient.Config, user string) *simclient.Conn {
	f.t.Helper()
	c := f.arrive(from, cfg, "Sign On")
	press(f.t, c, menuOf(user), user, strings.ToLower(user)+"spw")
	return c
}

func menuOf(user string) string { return "User  . . . . . . :   " + user }

func (f *floor) lose(c *simclient.Conn) event {
	f.t.Helper()
	_ = c.Drop()
	f.holds++
	return f.wait("session.hold", f.holds)
}

func (f *floor) nextEnd() event {
	f.t.Helper()
	f.ended++
	return f.wait("session.end", f.ended)
}

func (f *floor) wantJobs(n int) {
	f.t.Helper()
	if got := f.host.Sessions(); len(got) != n {
		f.t.Errorf("the host has had %d connections, want %d: %+v", len(got), n, got)
	}
}

func startAfresh(t *testing.T, c *simclient.Conn, text string) {
	t.Helper()
	if err := c.Press(3); err != nil {
		t.Fatal(err)
	}
	if err := c.WaitScreen(patience(t), text); err != nil {
		t.Fatalf("%v; the screen is:\n%s", err, c.Screen())
	}
}

func TestEveryDialectResumesOrStartsAfresh(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{device: 'WH{01..99}', hold: {for: 1h, on_close: true}}]")
	jobs := 0
	for i, dialect := range simclient.Dialects() {
		from, cfg := fmt.Sprint("10.1.0.", i+1), simclient.Config{Dialect: dialect, Device: "MINE"}
		if dialect.Printer() {
			continue
		}
		c := f.signOn(from, cfg, "ANNA")
		press(t, c, "Variables", "1")
		id := f.lose(c).get("session")
		back := f.arrive(from, cfg, "Variables")
		if back.Screen() != c.Screen() || fmt.Sprint(back.Seen().Startups) != fmt.Sprint(c.Seen().Startups) {
			t.Errorf("%v: it came back to %v and\n%s", dialect, back.Seen().Startups, back.Screen())
		}
		press(t, back, menuOf("ANNA"))
		f.wait("session.resume", f.holds).want(t, "session", id, "by", "address", "signed_on", "ANNA")

		// A neighbour goes through the dialog, and the host must not be able to tell.
		cfg.Terminal = "IBM-5251-11"
		f.arrive(from, cfg, "Sign On")
		jobs += 2
		all := f.host.Sessions()
		if first, second := all[len(all)-2], all[len(all)-1]; len(first.Vars) != len(second.Vars) || second.Late != first.Late {
			t.Errorf("%v: the host got %+v from one, and %+v from its neighbour", dialect, first, second)
		}
	}
	f.wantJobs(jobs)
}

func TestSubstituteAndPrinterPassThroughTheLobby(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{hold: 1h}]")
	f.signOn("10.1.0.1", simclient.Config{}, "ANNA")
	f.arrive("10.1.0.1", simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "BERT", Password: "bertspw", Substitute: true}, menuOf("BERT"))

	wire := call(t, f.addr)
	fmt.Fprint(wire, "PROXY TCP4 10.1.0.1 10.0.0.1 49152 23\r\n")
	printer := simclient.NewConn(wire, simclient.Config{Dialect: simclient.LP5250D, Device: "PRT1"})
	if err := printer.Wait(patience(t), func() bool { return len(printer.Seen().Startups) > 0 }); err != nil {
		t.Fatal(err)
	}
	_ = printer.Drop()
	f.nextEnd().mentions(t, "PRT1", "not held, because only displays are")
}

func TestWhatIsNotHeldSaysWhy(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{match: {client: 10.2.0.1}, hold: {for: 1h, by: cert}}, {hold: 1h}]")
	_ = f.arrive("10.1.0.1", simclient.Config{}, "Sign On").Drop()
	f.nextEnd().mentions(t, "at the sign-on screen")
	f.signOn("10.1.0.2", simclient.Config{}, "ANNA").Close()
	f.nextEnd().mentions(t, "on_close")
	_ = f.signOn("10.2.0.1", simclient.Config{}, "ANNA").Drop()
	f.nextEnd().mentions(t, "no certificate")
	if err := f.host.WaitOpen(patience(t), 0); err != nil || len(f.events("session.hold")) > 0 {
		t.Errorf("a session was kept: %v", err)
	}
}

func TestOthersDoNotGetAHeldJob(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{name: floor, hold: 1h}]")
	own := simclient.Config{Dialect: simclient.TN5250, Device: "SCAN1"}
	f.lose(f.signOn("10.1.0.1", own, "ANNA"))
	f.arrive("10.1.0.2", simclient.Config{}, "Sign On")
	for _, other := range []simclient.Config{
		{Dialect: simclient.TN5250, Device: "SCAN2"},
		{Dialect: simclient.Refuser},
	} {
		f.arrive("10.1.0.1", other, "Sign On")
	}

	policy := contentOf(t, f.path)
	writeFile(t, f.path, strings.Replace(policy, "rules: [", "rules: [{match: {device: SCAN1}, deny: Reported stolen.}, ", 1))
	f.wait("policy.reload", 1)
	f.arrive("10.1.0.1", own, "Reported stolen.")
	writeFile(t, f.path, policy)
	f.wait("policy.reload", 2)
	f.arrive("10.1.0.1", own, menuOf("ANNA"))
}

func TestPasswordScreen(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	f := openFloor(t, fmt.Sprintf("rules: [{capture: true, hold: {for: 1h, password_after: 0s}}]\ncapture: {dir: %q}", dir))
	cfg := simclient.Config{Dialect: simclient.ACSDisplay, Device: "SCAN1"}
	f.lose(f.signOn("10.1.0.1", cfg, "ANNA"))

	c := f.arrive("10.1.0.1", cfg, passwordScreen)
	for row, line := range strings.Split(c.Screen(), "\n") {
		if len(line) > 20 || line != "" && row >= 8 || strings.Contains(line, "ANNA") {
			t.Errorf("row %d does not fit a scanner, or tells of the session: %q", row+1, line)
		}
	}
	press(t, c, "FILL IN BOTH", "ANNA")
	press(t, c, "NO MATCH", "ANNA", "guessone")
	press(t, c, menuOf("ANNA"), "anna", "ANNASPW") // at password level 0, in any case
	f.wait("session.resume", 1).want(t, "by", "password", "tls", "false")
	press(t, c, "Variables", "1")

	// Tries count across connections, and the third leaves the name for a new session.
	f.lose(c)
	c = f.arrive("10.1.0.1", cfg, passwordScreen)
	press(t, c, "NO MATCH", "ANNA", "guessone")
	press(t, c, "NO MATCH", "BERT", "bertspw") // which does not count
	press(t, c, "NO MATCH", "ANNA", "bertspw")
	c.Close()
	c = f.arrive("10.1.0.1", cfg, passwordScreen)
	press(t, c, "Display . . . . . :   SCAN1", "ANNA", "guesstwo")
	if len(c.Seen().Startups) != 1 || f.host.WrongAttempts("ANNA") > 0 {
		t.Errorf("the client got %v, and the host %d tries", c.Seen().Startups, f.host.WrongAttempts("ANNA"))
	}

	press(t, c, menuOf("BERT"), "BERT", "bertspw")
	f.lose(c)
	startAfresh(t, f.arrive("10.1.0.1", cfg, passwordScreen), "Display . . . . . :   SCAN1")
	f.wantJobs(3)

	f.stop(syscall.SIGTERM)
	files, _ := filepath.Glob(filepath.Join(dir, "*"+f.wait("session.hold", 1).get("session")+".pcapng"))
	screens := dissect(t, append([]string{"--screens"}, files...)...)
	wantText(t, screens, "Main Menu", "Variables")
	all, _ := filepath.Glob(filepath.Join(dir, "*"))
	outputs := f.log() + screens
	for _, file := range all {
		outputs += contentOf(t, file)
	}
	for _, secret := range []string{"annaspw", "ANNASPW", "guessone"} {
		if encoded, _ := ebcdic.US().Encode(secret); strings.Contains(outputs, secret) || strings.Contains(outputs, string(encoded)) {
			t.Errorf("%s is in the log or a capture", secret)
		}
	}
	wantText(t, f.log(), "A wrong password was given three times.", "started a new session in its place")
	if onWindows {
		return // Wine cannot run tshark.
	}
	if n := tshark(t, files[0], `tcp.flags == 0x002 && frame.interface_name == "client"`); n != 2 {
		t.Errorf("the capture has %d client connections, want 2", n)
	}
}

func TestSharedAddressAlwaysAsks(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{hold: {for: 1h, password_after: never}}]")
	const nat = "10.1.0.1"
	var nameless simclient.Config
	anna := f.signOn(nat, nameless, "ANNA")
	bert := f.signOn(nat, nameless, "BERT")
	press(t, anna, menuOf("ANNA")) // a connection that answers is not displaced
	f.lose(anna)
	f.lose(bert)

	stranger := f.arrive(nat, nameless, passwordScreen)
	press(t, stranger, "NO MATCH", "ANNA", "bertspw")
	press(t, stranger, "NO MATCH", "CARL", "bertspw")
	startAfresh(t, stranger, "Sign On")
	stranger.Close()
	anna = f.arrive(nat, nameless, passwordScreen)
	press(t, anna, menuOf("ANNA"), "ANNA", "annaspw")
	anna.Close()
	testkit.Eventually(t, "one session", func() bool { return fromAPI[api.Sessions](f.desk, "GET /api/sessions").Total == 1 })
	press(t, f.arrive(nat, nameless, passwordScreen), menuOf("BERT"), "BERT", "bertspw")
}

func TestHoldByUserAndByCert(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{password: substitute, hold: {for: 1h, by: user}}]")
	cfg := simclient.Config{Dialect: simclient.TN5250, User: "ANNA", Password: "annaspw"}
	f.lose(f.arrive("10.1.0.1", cfg, menuOf("ANNA")))
	press(t, f.arrive("10.9.9.9", cfg, passwordScreen), menuOf("ANNA"), "ANNA", "annaspw")
	f.wait("session.resume", 1).want(t, "client", "10.9.9.9:49152")

	ca := testkit.NewAuthority(t)
	_, host := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw"}})
	keys := fmt.Sprintf("tls: {%s, client_ca: %q}", pairKeys(ca.Issue(t, "", "127.0.0.1")), ca.CertFile)
	p := start(t, network(host, "", keys, "rules: [{hold: {for: 1h, by: cert, on_close: true}}]"))
	holding := func(name, text string) *simclient.Conn {
		return converse(t, tls.Client(call(t, p.addr), trusting(ca, ca.Issue(t, name).Certificate)), simclient.Config{}, text)
	}
	c := holding("dock07", "Sign On")
	press(t, c, menuOf("ANNA"), "ANNA", "annaspw")
	c.Close()
	p.wait("session.hold", 1)
	holding("dock08", "Sign On")
	press(t, holding("dock07", menuOf("ANNA")), "Variables", "1")
	p.wait("session.resume", 1).want(t, "by", "cert", "tls", "true")
}

func TestHoldWithoutAPasswordToAskFor(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "kiosk")
	writeFile(t, file, "annaspw")
	f := openFloor(t, fmt.Sprintf(`rules:
  - {match: {client: 10.1.0.1}, signon: {user: ANNA, password_file: %q}, hold: {for: 1h, password_after: 0s}}
  - {match: {client: 10.1.0.2}, hold: {for: 1h, password_after: 1s}}
  - {hold: 1s}`, file))
	kiosk := f.arrive("10.1.0.1", simclient.Config{}, menuOf("ANNA"))
	press(t, kiosk, "Variables", "1")
	f.lose(kiosk)
	kiosk = f.arrive("10.1.0.1", simclient.Config{}, "Variables")

	f.lose(f.arrive("10.1.0.2", simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "BERT", Password: "bertspw", Substitute: true}, menuOf("BERT")))
	f.lose(f.signOn("10.1.0.3", simclient.Config{}, "BERT"))
	f.nextEnd().mentions(t, "within 1s (password_after)")
	f.nextEnd().mentions(t, "within 1s (hold)")

	f.arrive("10.1.0.1", simclient.Config{}, menuOf("ANNA"))
	_ = kiosk.Drop()
	f.nextEnd().mentions(t, "other clients look the same")
}

func TestHeldSessionsCountAndShow(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{device: 'WH{1..9}', hold: 1h}]\nlimits: {sessions: 2, drain: 1h}")
	id := f.lose(f.signOn("10.1.0.1", simclient.Config{}, "ANNA")).get("session")
	f.lose(f.signOn("10.1.0.2", simclient.Config{}, "BERT"))
	held := fromAPI[api.Sessions](f.desk, "GET /api/sessions?state=held&q=anna").Sessions
	if len(held) != 1 || held[0].ID != id || held[0].Hold.Until.Sub(held[0].Hold.Since).Hours() != 1 {
		t.Errorf("the API lists %+v", held)
	}
	wantText(t, f.expect(200, "GET /metrics").body, "tn5250proxy_sessions_held 2", `state="in_use"} 2`, "tn5250proxy_holds_total 2")
	wantText(t, run(t, t.TempDir(), "sessions", "--url", f.url, "--token-file", f.tokenFile, "held").stdout, "held, 59m")
	wantText(t, run(t, t.TempDir(), "explain", "--config", f.path, "--client", "10.1.0.1").stdout, "held for 1h", "password after 5m")

	f.arrive("10.1.0.3", simclient.Config{}, "limits.sessions").Close()
	f.nextEnd()
	f.lose(f.arrive("10.1.0.2", simclient.Config{}, menuOf("BERT"))) // at the limit
	f.expect(204, "DELETE /api/sessions/"+id)
	f.nextEnd().want(t, "session", id, "outcome", "stopped")
	f.signal(syscall.SIGTERM) // nobody can return, so nothing is waited for
	f.nextEnd().mentions(t, "shutting down")
}

func TestHoldBeforeEveryKindOfHost(t *testing.T) {
	t.Parallel()
	for _, opening := range simhost.Openings() {
		_, host := simulate(t, simhost.Config{Opening: opening, Users: map[string]string{"ANNA": "annaspw"}})
		p := start(t, config(host, "rules: [{hold: 1h}]"))
		cfg := simclient.Config{Dialect: simclient.TN5250J, Device: "MINE"}
		c := emulate(t, p.addr, cfg, "Sign On")
		press(t, c, menuOf("ANNA"), "ANNA", "annaspw")
		_ = c.Drop()
		emulate(t, p.addr, cfg, menuOf("ANNA"))
		emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250J, Device: "OTHER", Terminal: "IBM-5251-11"}, "Sign On")
	}
}
