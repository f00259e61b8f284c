package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/morning"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// turnedAway connects a user's display, which must be shown a refusal.
func turnedAway(t *testing.T, addr, user string) {
	t.Helper()
	emulate(t, addr, simclient.Config{Dialect: simclient.TN5250, Vars: []simclient.Var{{Name: "USER", Value: user}}}, decode.RefusalTitle).Close()
}

func leaveSession(t *testing.T, c *simclient.Conn) {
	t.Helper()
	if err := c.Leave(patience(t)); err != nil {
		t.Fatal(err)
	}
}

// The test is not parallel, since a starved Redis counts as down.
func TestStickyNamesOutlastRestrictedState(t *testing.T) {
	for store, leases := range map[string]func(*testing.T) string{
		"memory": func(*testing.T) string { return "" },
		"file":   func(*testing.T) string { return "leases: {file: names.db}" },
		"redis":  func(t *testing.T) string { return "leases: {redis: 'redis://" + testkit.StartRedis(t).Addr + "'}" },
	} {
		t.Run(store, func(t *testing.T) {
			const clients = 20
			host := morning.StartHost(t, simhost.Config{})
			p := start(t, config(host.Addr, "rules: [{device: 'WH{01..25}', sticky: user}]\n"+leases(t)))
			for i := 1; i <= clients; i++ {
				leaveSession(t, named(t, p.addr, fmt.Sprint("U", i), fmt.Sprintf("WH%02d", i)))
			}
			for _, hangUps := range []int{1, 3} {
				host.Become(morning.HangsUp)
				for i := range hangUps * clients {
					turnedAway(t, p.addr, fmt.Sprint("U", 1+i%clients))
				}
				host.Become(morning.Well)
				for i := clients; i >= 1; i-- {
					leaveSession(t, named(t, p.addr, fmt.Sprint("U", i), fmt.Sprintf("WH%02d", i)))
				}
			}
		})
	}
}

func TestLoanIsShownAndEnds(t *testing.T) {
	t.Parallel()
	b, host := openTab(t), morning.StartHost(t, simhost.Config{Collision: simhost.CloseWithRecord})
	policy := config(host.Addr, "rules: [{device: 'WH{1..3}', sticky: user}]")
	d := openDesk(t, policy, "")
	host.Become(morning.KeepsDead)
	leaveSession(t, named(t, d.addr, "ANNA", "WH1"))
	host.Become(morning.Well)
	turnedAway(t, d.addr, "ANNA")
	borrower := named(t, d.addr, "ANNA", "WH2")

	wantText(t, d.expect(200, "GET /api/names?q=loan").body, `"matched":1`, `"on_loan":true`, `"borrower":"user ANNA"`)
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "p.yaml"), policy+strings.Replace(d.section, "127.0.0.1:0", strings.TrimPrefix(d.url, "http://"), 1))
	wantText(t, run(t, dir, "names", "--config", "p.yaml", "WH2").stdout, "on loan to user ANNA")
	b.do(chromedp.Navigate(d.url + "/#token=" + apiBearer))
	b.click(`nav [href="#names"]`)
	b.sees("#name-list", "On loan to user ANNA")
	b.wantNoComplaints()

	host.Free(1)
	leaveSession(t, borrower)
	named(t, d.addr, "ANNA", "WH1")
	named(t, d.addr, "BERT", "WH2")
}

func TestBusyDeviceDoesNotStopAnAcceptedPassword(t *testing.T) {
	t.Parallel()
	host := morning.StartHost(t, simhost.Config{Collision: simhost.CloseWithRecord, Users: map[string]string{"KIOSK": "RIGHT1"}})
	rules, _ := kioskRule(t, "RIGHT1")
	rules = strings.Replace(rules, "signon:", "device: LOBBY, signon:", 1)
	policy := config(host.Addr, fmt.Sprintf("%s\nleases: {file: %q}", rules, filepath.Join(t.TempDir(), "names.db")))
	p := start(t, policy)
	host.Become(morning.KeepsDead)
	leaveSession(t, emulate(t, p.addr, simclient.Config{}, "Main Menu"))
	p.stop(syscall.SIGTERM)

	p = start(t, policy)
	for i := range 2 {
		emulate(t, p.addr, simclient.Config{}, "LOBBY is in use").Close()
		p.wait("session.end", i+1)
	}
	host.Free(1)
	c := emulate(t, p.addr, simclient.Config{}, "")
	wantText(t, c.Screen(), "Main Menu")
}

func TestSessionWithOnlyBusyNamesHasNoDevice(t *testing.T) {
	t.Parallel()
	for _, style := range []simhost.Collision{simhost.RecordThenSend, simhost.SendThenRecord, simhost.CloseWithRecord} {
		_, host := simulate(t, simhost.Config{Collision: style, Busy: []string{"NY011A", "NY011B", "NY011C"}})
		p := start(t, config(host, "rules: [{device: 'NY011{A..C}'}]"))
		turnedAway(t, p.addr, "ANNA")
		p.wait("session.end", 1).want(t, "device", "", "outcome", "refused")
	}
}
