package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// addCommands reads the commands and their flags from the help.
func (f facts) addCommands(t *testing.T) {
	var (
		dir        = t.TempDir()
		commandRow = regexp.MustCompile(`(?m)^   ([a-z]+)  `)
		flagForm   = regexp.MustCompile(`(?m)(?:^   |, )(--?[a-z-]+)( [A-Z])?`)
	)
	_, list, _ := strings.Cut(run(t, dir, "--help").stdout, "COMMANDS:")
	for _, command := range commandRow.FindAllStringSubmatch(list, -1) {
		_, options, _ := strings.Cut(run(t, dir, command[1], "--help").stdout, "OPTIONS:")
		for _, flag := range flagForm.FindAllStringSubmatch(options, -1) {
			f.add("flag %s %s, with a value: %t", command[1], flag[1], flag[2] != "")
		}
	}
}

// addTour runs a site in which as much as possible happens, and notes the form of
// its events, its API and its metrics.
func (f facts) addTour(t *testing.T) {
	h, host := simulate(t, simhost.Config{Busy: []string{"WH1"}, Users: map[string]string{"BOB": "SECRET", "KIOSK": "RIGHT"}})
	scripted, dir := listen(t), t.TempDir()
	writeFile(t, filepath.Join(dir, "password"), "WRONG")
	policy := fmt.Sprintf(`hosts:
  main: {address: [%q, %q], password_level: auto, signon_port: %s}
  scripted: {address: %q}
listeners:
  - {listen: "127.0.0.1:0", host: main, name: floor}
  - {listen: "127.0.0.1:0", host: main, name: kiosk}
  - {listen: "127.0.0.1:0", host: scripted, name: scripted}
rules:
  - {match: {listener: kiosk, client: 127.0.0.1/8}, signon: {user: KIOSK, password_file: %[5]s/password}}
  - {match: {listener: floor}, device: "WH{1..9}", sticky: user, remove: SITE, password: substitute, capture: true}
log: {printer_text: true}
capture: {dir: %[5]s/captures}
spool: {dir: %[5]s/spool}
`, closedPort(t), host, hostService(t, h.ServeSignOn, nil), scripted.addr, dir)
	d := openDesk(t, policy, "")
	listener := func(n int) string { return d.wait("listener.start", n).get("address") }

	signOnAsBob(t, d.addr).Close()
	capture := d.wait("capture.end", 1).get("file")
	d.wait("session.end", 1)
	emulate(t, listener(2), simclient.Config{}, "Sign On")
	kiosk := d.wait("signon.stopped", 1).get("session")
	emulate(t, listener(2), simclient.Config{}, "Sign On")

	printer := scripted.connect(t, listener(3))
	printer.beginJob("PRT1", testkit.Hex(inEBCDIC(t, "INVOICE")))
	printer.endJob()
	printer.pass("C 000f 12a0 1102 09 4000 01 c900030247 ffef", "H 0001ffef") // a paper jam, and a record that is none
	d.wait("printer.job", 1)
	scripted.connect(t, listener(3)).pass("H fffd18", "C 160301")

	writeFile(t, d.path, policy+d.section+"leases: {file: names.db}\n")
	d.wait("policy.reload", 1)
	writeFile(t, d.path, "hosts: [")
	d.wait("policy.reload", 2)

	download := fromAPI[api.Jobs](d, "GET /api/jobs").Jobs[0].Downloads[0].URL
	placeholders := strings.NewReplacer("{first}", d.wait("session.start", 1).get("session"), "{id}", kiosk, "{download}", download)
	for _, route := range []string{
		"GET /", "GET /healthz", "GET /api/sessions", "GET /api/sessions?state=ended", "GET /api/sessions/{first}",
		"GET /api/names", "GET /api/pools", "GET /api/events?trouble=true", "GET /api/jobs", "GET {download}",
		"GET /api/printers", "GET /api/policy", `POST /api/explain {"client":"10.0.0.1"}`,
		"DELETE /api/sessions/{id}", "DELETE /api/names/main/WH2", "DELETE /api/names/main/NONE",
	} {
		answer := d.call(placeholders.Replace(route))
		f.add("route %s gives %d %s", route, answer.status, answer.header.Get("Content-Type"))
		if object := (event{}); json.Unmarshal([]byte(answer.body), &object) == nil {
			if object["events"] != nil {
				object["events"] = []byte(`"as in the log"`)
			}
			f.addJSON("route "+route, mustJSON(t, object), byType)
		}
	}
	d.expect(401, "GET /api/policy", "Authorization", "Bearer wrong")
	f.addMetrics(d.expect(200, "GET /metrics").body)
	d.stop(syscall.SIGTERM)

	f.addEvents(t, d.log())
	f.addEvents(t, dissect(t, capture, "--json", "--screens"))
	f.addFailedStarts(t, scripted.Addr())
}

// addFailedStarts notes the events of a proxy that finds Redis away, and its port taken.
func (f facts) addFailedStarts(t *testing.T, taken net.Addr) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "policy.yaml"), fmt.Sprintf(
		"hosts: {a: {address: %[2]q}}\nlisteners: [{listen: %[1]q}]\nleases: {redis: 'redis://%[2]s'}", taken, closedPort(t)))
	f.addEvents(t, run(t, dir, "run", "--config", "policy.yaml").stderr)
}

// signOnAsBob takes a display through an automatic sign-on and one key.
func signOnAsBob(t *testing.T, addr string) *simclient.Conn {
	t.Helper()
	c := emulate(t, addr, simclient.Config{
		Dialect: simclient.ACSAutoSignOn, User: "BOB", Password: "SECRET", Vars: []simclient.Var{{Name: "SITE", Value: "north"}},
	}, "Main Menu")
	if err := c.Enter("90"); err != nil {
		t.Fatal(err)
	}
	if err := c.WaitScreen(patience(t), "Sign On"); err != nil {
		t.Fatal(err)
	}
	return c
}

func (f facts) addEvents(t *testing.T, log string) {
	for line := range strings.Lines(log) {
		var e event
		if err := json.Unmarshal([]byte(line), &e); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		f.addJSON("event "+e.get("event"), []byte(line), byType)
	}
}

// addMetrics notes the type of each of the program's own metrics, and its series.
func (f facts) addMetrics(scrape string) {
	unsteady := regexp.MustCompile(`(version)="[^"]*"`)
	for line := range strings.Lines(scrape) {
		if kind, ok := strings.CutPrefix(line, "# TYPE tn5250proxy_"); ok {
			f.add("metric tn5250proxy_%s", strings.TrimSpace(kind))
		} else if strings.HasPrefix(line, "tn5250proxy_") {
			f.add("series %s", unsteady.ReplaceAllString(line[:strings.LastIndex(line, " ")], "$1"))
		}
	}
}

func mustJSON[T any](t *testing.T, value T) []byte {
	t.Helper()
	data, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
