package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestReportOfARealLog(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: annAndBob})
	p := start(t, config(host, "rules: [{audit: true}]"))
	c := emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250}, "Sign On")
	device := p.wait("device.shown", 1).get("device")
	if !strings.HasPrefix(device, "QPADEV") || !strings.Contains(c.Screen(), device) {
		t.Fatalf("the log has the device %q, and the screen is:\n%s", device, c.Screen())
	}
	press(t, c, "Main Menu", "ANN", "SESAME")
	press(t, c, "Sign On", "90")
	press(t, c, "Main Menu", "BOB", "SESAME")
	c.Close()
	p.wait("session.end", 1)
	emulate(t, p.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "DESK1", User: "ANN", Password: "SESAME"}, "Main Menu")
	p.wait("user.signon", 3)
	if n := len(p.events("device.shown")); n != 1 {
		t.Errorf("device.shown was logged %d times", n)
	}

	// The log is cut inside the first session, as by two kinds of rotation.
	dir := t.TempDir()
	lines := strings.SplitAfter(p.log(), "\n")
	writeFile(t, filepath.Join(dir, "events.log.1"), strings.Join(lines[:3], ""))
	writeFile(t, filepath.Join(dir, "events-2026-01-02T00-00-00.000.log"), strings.Join(lines[3:6], ""))
	writeFile(t, filepath.Join(dir, "events.log"), strings.Join(lines[6:], ""))
	writeFile(t, filepath.Join(dir, "policy.yaml"), config(host, "timezone: Asia/Tokyo\nlog: {file: events.log}"))
	report := func(args ...string) string {
		return run(t, dir, append([]string{"report", "--config", "policy.yaml"}, args...)...).stdout
	}
	wantText(t, report("--device", device), device+" ANN, BOB 127.0.0.1 main typed", "Times are in Asia/Tokyo.")
	wantText(t, report("--user", "ann", "--csv"), "+09:00,,DESK1,ANN,127.0.0.1,main,automatic,", ",open,,no,clear,yes,")
	wantText(t, report("--clear-passwords", "--by-client", "--host", "main"), "127.0.0.1 2 ", "typed, automatic")
	wantText(t, report("--day", "2001-01-01"), "No session in the log matches.", "does not cover the period at all")
	wantText(t, run(t, dir, "report", "policy.yaml").stderr, "policy.yaml:1: this is not the proxy's JSON log")
}
