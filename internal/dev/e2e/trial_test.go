package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const triedRules = `rules:
  - {name: retired, match: {device: OLD*}, deny: This scanner is retired.}
  - {name: floor, match: {kind: display}, device: "WH{1..9}", sticky: true, set: {IBMCURLIB: WHLIB}, remove: KBDTYPE, password: substitute}
`

func TestTrialSaysWhatWouldChange(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"ANN": "SESAME"}, Jobs: [][]byte{simhost.TextJob("PICK LIST")}})
	d := openDesk(t, config(addr, "trial: true\n"+triedRules), "")
	if first, _, _ := strings.Cut(d.log(), "\n"); !strings.Contains(first, "NOT in force") {
		t.Errorf("the log begins with %s", first)
	}

	emulate(t, d.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "MYPC", User: "ANN", Password: "SESAME"}, "Main Menu")
	e := d.wait("trial", 1)
	e.want(t, "rule", "floor", "pool", "WH{1..9}", "removed", `["KBDTYPE"]`)
	e.mentions(t, `"DEVNAME":"WH1"`, `"IBMCURLIB":"WHLIB"`, "IBMSUBSPW")
	if s := host.Sessions()[0]; s.Device != "MYPC" || s.Password != "clear" {
		t.Errorf("the host got %+v", s)
	}

	emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250, Device: "OLD1"}, "Sign On")
	d.wait("trial", 2).want(t, "rule", "retired", "denied", "This scanner is retired.", "level", "warn")
	emulate(t, d.addr, simclient.Config{Dialect: simclient.Refuser}, "QPADEV")
	d.wait("trial", 3).want(t, "rule", "floor", "pool", "WH{1..9}")
	printer, err := simclient.Dial(patience(t), d.addr, simclient.Config{Dialect: simclient.ACSPrinter, Device: "PRT1"})
	if err != nil {
		t.Fatal(err)
	}
	defer printer.Close()
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	d.wait("trial", 4).want(t, "rule", "", "changed", "")

	if names := d.expect(200, "GET /api/names").body; strings.Contains(names, `"WH1"`) {
		t.Errorf("a name was leased: %s", names)
	}
	if strings.Contains(d.log(), "SESAME") {
		t.Error("the log shows the password")
	}
	r := run(t, t.TempDir(), "check", "--config", d.path)
	wantText(t, r.stdout, "on trial, so not in force")

	writeFile(t, d.path, config(addr, triedRules)+d.section)
	d.wait("policy.reload", 1)
	emulate(t, d.addr, simclient.Config{}, "WH1")
}

func TestTrialFlagOutlastsAReload(t *testing.T) {
	t.Parallel()
	s, path := newStale(t), filepath.Join(t.TempDir(), "policy.yaml")
	writeFile(t, path, config(s.addr, "rules: [{deny: Closed.}]"))
	p := startArgs(t, "run", "--config", path, "--trial")
	emulate(t, p.addr, simclient.Config{}, "Sign On")
	p.wait("trial", 1).want(t, "denied", "Closed.")

	writeFile(t, path, config(s.addr, s.rules))
	p.wait("policy.reload", 1).mentions(t, "NOT in force")
	s.costs(0, p)
	p.wait("trial", 2).mentions(t, `"USER":"KIOSK"`)
}

func TestTrialOnARawListener(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, network(h.addr, "", h.rawKeys(), "trial: true\nrules: [{match: {client: 127.0.0.1}, deny: Closed.}]"))
	h.connect(t, p.addr).pass("C 0102", "H 0304")
	p.wait("trial", 1).want(t, "denied", "Closed.")
}

func TestConsoleOnTrial(t *testing.T) {
	t.Parallel()
	b, addr := openTab(t), closedPort(t)
	d := openDesk(t, config(addr, "trial: true\n"+triedRules), "")
	b.do(chromedp.Navigate(d.url + "/#token=" + apiBearer))
	b.sees("#alerts", "not in force")
	writeFile(t, d.path, config(addr, triedRules)+d.section)
	b.until("!document.querySelector('#alerts').innerText.includes('not in force')")
	b.wantNoComplaints()
}
