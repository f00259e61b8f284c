package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const metricsToken = "a-token-for-the-help-desk"

// A helpDesk is a proxy with an admin listener, and a folder to call it from,
// which holds the token and a policy with the listener's real port.
type helpDesk struct {
	*proxy
	dir, url string
}

func startHelpDesk(t *testing.T, host simhost.Config, more string) helpDesk {
	t.Helper()
	_, addr := simulate(t, host)
	dir := t.TempDir()
	token := filepath.Join(dir, "token")
	writeFile(t, token, metricsToken+"\n")
	policy := func(listen string) string {
		return config(addr, fmt.Sprintf("admin: {listen: %q, token_file: %q}\n%s", listen, token, more))
	}
	p := start(t, policy("127.0.0.1:0"))
	listen := p.wait("admin.start", 1).get("address")
	writeFile(t, filepath.Join(dir, "policy.yaml"), policy(listen))
	return helpDesk{p, dir, "http://" + listen}
}

func (d helpDesk) scrape() string {
	d.t.Helper()
	request, err := http.NewRequestWithContext(patience(d.t), http.MethodGet, d.url+"/metrics", nil)
	if err != nil {
		d.t.Fatal(err)
	}
	request.Header.Set("Authorization", "Bearer "+metricsToken)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		d.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		d.t.Fatalf("got %s, %v: %s", response.Status, err, body)
	}
	return string(body)
}

// shows waits for each line to be among the metrics.
func (d helpDesk) shows(lines ...string) {
	d.t.Helper()
	for _, line := range lines {
		testkit.Eventually(d.t, line, func() bool { return strings.Contains(d.scrape(), "\ntn5250proxy_"+line+"\n") })
	}
}

func (d helpDesk) bytesFrom(side string) int {
	_, rest, _ := strings.Cut(d.scrape(), `tn5250proxy_bytes_total{from="`+side+`"} `)
	text, _, _ := strings.Cut(rest, "\n")
	n, err := strconv.Atoi(text)
	if err != nil {
		d.t.Fatal(err)
	}
	return n
}

func TestMetricsMoveDuringASession(t *testing.T) {
	t.Parallel()
	host := simhost.Config{Busy: []string{"WH1"}, Users: map[string]string{"BOB": "SECRET"}, Jobs: [][]byte{{0xC1, 0x0C}}}
	d := startHelpDesk(t, host, `spool: {dir: spool}
rules:
  - {name: bound, match: {user: CARL}, set: {USER: BOB}}
  - {name: floor, device: "WH{1..9}", password: substitute}`)
	d.shows("sessions_active 0", `sessions_total{outcome="closed"} 0`, `pool_names{host="main",rule="floor"} 9`, "lease_store_up 1")

	c := named(t, d.addr, "BOB", "WH2")
	d.shows("sessions_active 1", "device_collisions_total 1", `pool_names_in_use{host="main",rule="floor"} 1`, "host_response_seconds_count 0")
	fromClient, fromHost := d.bytesFrom("client"), d.bytesFrom("host")
	if err := c.Enter("BOB", "SECRET"); err != nil {
		t.Fatal(err)
	}
	d.shows("host_response_seconds_count 1")
	if fromClient == 0 || d.bytesFrom("client") <= fromClient || d.bytesFrom("host") <= fromHost {
		t.Errorf("the bytes did not grow from %d and %d", fromClient, fromHost)
	}
	c.Close()
	end := d.wait("session.end", 1)
	d.shows("sessions_active 0", `sessions_total{outcome="`+end.get("outcome")+`"} 1`,
		`bytes_total{from="client"} `+end.get("client_bytes"), `bytes_total{from="host"} `+end.get("host_bytes"))

	emulate(t, d.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "BOB", Password: "SECRET"}, "")
	d.shows(`password_conversions_total{form="des"} 1`)
	emulate(t, d.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "CARL", Password: "X", Substitute: true}, "Sign On")
	d.shows("passwords_withheld_total 1")

	printer, err := simclient.Dial(patience(t), d.addr, simclient.Config{Dialect: simclient.ACSPrinter})
	if err != nil {
		t.Fatal(err)
	}
	defer printer.Close()
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	d.shows(`print_jobs_total{status="complete"} 1`, `startup_responses_total{code="I902"} 4`)

	writeFile(t, d.path, "rules: [")
	d.reload()
	d.shows("policy_ok 0", "events_dropped_total 0")
	if problems, err := promlint.New(strings.NewReader(d.scrape())).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v, %v", problems, err)
	}
}

func TestSessionsKickAndNames(t *testing.T) {
	t.Parallel()
	d := startHelpDesk(t, simhost.Config{}, `rules: [{name: floor, device: "WH{1..9}", sticky: user}]`)
	// says runs a command line, and checks its exit code and output.
	says := func(args string, code int, pattern string) string {
		t.Helper()
		r := run(t, d.dir, strings.Fields(args)...)
		said := r.stdout
		if code != 0 {
			said = r.stderr
		}
		if r.code != code || !regexp.MustCompile(pattern).MatchString(said) || strings.ContainsRune(said, '\x1b') {
			t.Errorf("%s: got %+v, want exit %d and %s", args, r, code, pattern)
		}
		return said
	}
	const policy = " --config policy.yaml"
	says("sessions"+policy, 0, "^No sessions are open")

	anna := named(t, d.addr, "ANNA", "WH1")
	named(t, d.addr, "\x1b[2J", "WH2")
	id := d.wait("session.start", 1).get("session")
	says("sessions"+policy, 0, `^SESSION .*\n.* WH2 .*\[2J.*\n`+id+` +127.0.0.1:\d+ +WH1 +ANNA `)
	var list api.Sessions
	text := says("sessions anna --json --token-file token --url "+d.url, 0, "")
	if err := json.Unmarshal([]byte(text), &list); err != nil || list.Total != 2 || len(list.Sessions) != 1 || list.Sessions[0].ID != id {
		t.Errorf("got %s, %v", text, err)
	}
	says("names"+policy, 0, `WH1 +main +in use +\S+ +`+id)
	says("names --release wh1"+policy, 1, id+".*in use")

	says("kick "+strings.ToLower(id)+policy, 0, "^Ended session "+id)
	if err := anna.WaitClosed(patience(t)); err != nil {
		t.Error(err)
	}
	d.wait("session.end", 1).want(t, "session", id, "outcome", "stopped")
	says("kick "+id+policy, 1, id)
	says("kick ../names"+policy, 2, "one session id")

	says("names wh1 --json"+policy, 0, `"name":"WH1","state":"remembered"`)
	says("names --release wh1"+policy, 0, "^Released WH1 on main")
	says("names --release wh1"+policy, 1, "neither remembered nor resting")

	writeFile(t, filepath.Join(d.dir, "wrong"), "not-the-token-at-all")
	says("names --token-file wrong"+policy, 1, "does not accept the token in wrong")
	says("names", 2, "--config")
	d.stop(syscall.SIGTERM)
	says("sessions"+policy, 1, "is it running")
}
