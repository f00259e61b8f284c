package e2e

import (
	"cmp"
	"slices"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

var annAndBob = map[string]string{"ANN": "SESAME", "BOB": "SESAME"}

// press types values, presses Enter and waits for a screen with text.
func press(t *testing.T, c *simclient.Conn, text string, values ...string) {
	t.Helper()
	if err := cmp.Or(c.Enter(values...), c.WaitScreen(patience(t), text)); err != nil {
		t.Fatalf("wait for %q: %v; the screen is:\n%s", text, err, c.Screen())
	}
}

func TestAudit(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: annAndBob})
	d := openDesk(t, config(host, "rules: [{audit: true, capture: true}]"), "")
	c := emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250, Device: "DESK1", Vars: []simclient.Var{{Name: "USER", Value: "CLAIM"}}}, "Sign On")
	press(t, c, "CPF1107", "ann", "WRONG")
	d.wait("user.failure", 1).want(t, "user", "ANN", "code", "CPF1107", "device", "DESK1")
	press(t, c, "Main Menu", "ann", "SESAME")
	e := d.wait("user.signon", 1)
	e.want(t, "user", "ANN", "device", "DESK1", "client", d.wait("session.start", 1).get("client"))

	if list := fromAPI[api.Sessions](d, "GET /api/sessions?q=ann").Sessions; len(list) != 1 || list[0].SignedOn != "ANN" || list[0].User != "CLAIM" {
		t.Errorf("the search finds %+v", list)
	}
	wantText(t, run(t, t.TempDir(), "sessions", "--url", d.url, "--token-file", d.tokenFile).stdout, "SIGNED-ON", "CLAIM ANN")
	d.expect(403, "GET /api/sessions/"+e.get("session")+"/screen")

	press(t, c, "Sign On", "90")
	d.wait("user.signoff", 1).want(t, "user", "ANN")
	press(t, c, "Main Menu", "BOB", "SESAME")
	for range 60 { // more than a filter holds
		press(t, c, "Main Menu")
	}
	press(t, c, "Sign On", "90")
	press(t, c, "Main Menu", "ANN", "SESAME")
	c.Close()
	d.wait("session.end", 1).want(t, "user", "CLAIM", "signed_on", "ANN")
	d.wait("user.signoff", 3).want(t, "user", "ANN", "disconnected", "true")
	wantText(t, d.expect(200, "GET /metrics").body, `user_signons_total{result="ok"} 3`, `user_signons_total{result="failed"} 1`)

	file := capturesOf(t, d.proxy)[0]
	for _, name := range []string{"user.signon", "user.failure", "user.signoff"} {
		want, got := d.events(name), eventsIn(t, dissect(t, file, "--json", "--screens"), name)
		if !slices.EqualFunc(want, got, func(a, b event) bool { return a.get("user") == b.get("user") && a.get("code") == b.get("code") }) {
			t.Errorf("dissect has %s, and the log %s", got, want)
		}
	}
	wantText(t, dissect(t, file, "--user", "bob"), "DEVNAME=DESK1", "ANN fails to sign on (CPF1107)", "BOB signs on.", "BOB signs off.")
	wantText(t, dissect(t, file, "--user", "eve"), "left out 1 session")
}

func TestAuditOfAutomaticSignOn(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: annAndBob})
	for _, policy := range []string{"rules: [{audit: true}]", "rules: [{password: substitute, max_failures: 9}]", "trial: true\nrules: [{device: A, max_failures: 1}]"} {
		p := start(t, config(host, policy))
		emulate(t, p.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANN", Password: "WRONG"}, "Sign On")
		p.wait("user.failure", 1).want(t, "user", "ANN", "code", "0004", "automatic", "true")
		emulate(t, p.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ann", Password: "SESAME"}, "Main Menu")
		p.wait("user.signon", 1).want(t, "user", "ANN", "automatic", "true")
	}
}

func TestRuleDescribesItsSignOnScreen(t *testing.T) {
	t.Parallel()
	p, l := relay(t, "rules: [{audit: {user: [5, 25], password: '6, 25'}}]")
	l.negotiate(display, sendAll, is())
	for _, step := range []struct {
		fromHost bool
		data     string
	}{
		{true, "0440 04110008 110518 1D4000 24 0014 110618 1D4000 27 0014 04520000"},
		{false, "0619F1 110519 C1D5D5 110619 D7E6"},
		{true, "0440 04110008 C1 04520000"},
	} {
		l.passSteps([]testkit.Step{{FromHost: step.fromHost, Data: (&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex(step.data)}).Append(nil)}})
	}
	p.wait("user.signon", 1).want(t, "user", "ANN")
}
