package metrics

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// A rig is metrics with one open session, and sources that a test may change.
type rig struct {
	*testing.T
	*Metrics
	lease.Store
	handler  http.Handler
	status   proxy.Status
	leases   []lease.Lease
	leaseErr error
}

func (r *rig) List(context.Context) ([]lease.Lease, error) { return r.leases, r.leaseErr }

func newRig(t *testing.T) *rig {
	p, err := policy.Parse("p.yaml", []byte(`
hosts: {prod: {address: ibmi.example.com}, spare: {address: spare.example.com}}
listeners: [{listen: "127.0.0.1:0", host: prod}]
rules:
  - {name: own, match: {user: "A*"}, device: "{user}"}
  - {name: floor, device: "WH{1..5}"}
`))
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{T: t, Metrics: New("1.2.3"), status: proxy.Status{Session: decode.Session{ID: "7QK2M9XD"}}}
	r.handler = r.Handler(Sources{
		Sessions: func() []proxy.Status { return []proxy.Status{r.status} },
		Policy:   func() *policy.Policy { return p },
		Leases:   r,
		Dropped:  func() int64 { return 7 },
	})
	r.observe(&decode.SessionStart{})
	return r
}

func (r *rig) observe(events ...decode.Event) {
	for _, e := range events {
		r.Observe(time.Now(), &r.status.Session, e)
	}
}

func (r *rig) scrape() string {
	w := httptest.NewRecorder()
	r.handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return w.Body.String()
}

func (r *rig) want(lines ...string) {
	r.Helper()
	text := r.scrape()
	for _, line := range lines {
		if !strings.Contains(text, "\n"+prefix+line+"\n") {
			r.Errorf("no line %s", line)
		}
	}
}

func TestLintedAndDocumented(t *testing.T) {
	text := newRig(t).scrape()
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v, %v", problems, err)
	}
	doc, err := os.ReadFile("../../../docs/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	families := strings.Split(text, "# TYPE "+prefix)[1:]
	if len(families) == 0 || !strings.Contains(text, "go_goroutines") {
		t.Fatalf("got %s", text)
	}
	for _, family := range families {
		if name, _, _ := strings.Cut(family, " "); !strings.Contains(string(doc), "| `"+name+"` |") {
			t.Errorf("docs/metrics.md lacks %s", name)
		}
	}
}

func TestEventsAddNoSeries(t *testing.T) {
	r := newRig(t)
	before := strings.Count(r.scrape(), "\n"+prefix)
	r.observe(
		&decode.Startup{Code: "8902"}, &decode.Startup{Code: "ZZ01"}, &decode.Startup{Code: "ZZ02"},
		&decode.Collision{}, &proxy.Failover{}, &proxy.SignOnStopped{},
		&decode.Environ{Vars: []decode.Setting{{Name: decode.VarPassword, Value: "des"}}}, // the client's own
		&decode.Environ{Changed: []decode.Setting{{Name: decode.VarPassword, Value: "sha1"}}},
		&decode.Environ{Withheld: true}, &decode.Environ{Notes: []string{"something else"}},
		&decode.PrintJob{Status: decode.JobCleared},
		&spool.Event{Job: spool.Job{Status: decode.JobComplete}, Failed: true},
		&spool.Event{Job: spool.Job{Status: decode.JobInterrupted, Recovered: true}},
		&policy.Reload{Policy: &policy.Policy{}}, &policy.Reload{},
		&decode.SessionEnd{Outcome: decode.Denied},
	)
	r.want(`startup_responses_total{code="8902"} 1`, `startup_responses_total{code="other"} 2`,
		"device_collisions_total 1", "host_failovers_total 1", "signon_stops_total 1", "passwords_withheld_total 1",
		`password_conversions_total{form="des"} 0`, `password_conversions_total{form="sha1"} 1`,
		`print_jobs_total{status="cleared"} 1`, `print_jobs_total{status="complete"} 1`, `print_jobs_total{status="interrupted"} 0`,
		"spool_failures_total 1", `policy_reloads_total{result="ok"} 1`, `policy_reloads_total{result="error"} 1`, "policy_ok 0",
		`sessions_total{outcome="denied"} 1`, "sessions_active 0", "events_dropped_total 7")
	if after := strings.Count(r.scrape(), "\n"+prefix); after != before {
		t.Errorf("%d series became %d", before, after)
	}
}

func TestBytesCountOnce(t *testing.T) {
	r := newRig(t)
	r.status.ClientBytes, r.status.HostBytes = 10, 200
	r.want(`bytes_total{from="client"} 10`, `bytes_total{from="host"} 200`)
	r.status.ClientBytes = 12
	var racing sync.WaitGroup
	for range 4 {
		racing.Go(func() { r.scrape() })
	}
	r.observe(&decode.SessionEnd{ClientBytes: 15, HostBytes: 300})
	racing.Wait()
	r.want(`bytes_total{from="client"} 15`, `bytes_total{from="host"} 300`)
}

func TestPools(t *testing.T) {
	r := newRig(t)
	r.leases = []lease.Lease{
		{Host: "prod", Name: "WH1", State: lease.InUse},
		{Host: "prod", Name: "ANNA", State: lease.InUse},
		{Host: "prod", Name: "WH2", State: lease.Resting},
		{Host: "gone", Name: "WH3", State: lease.InUse},
	}
	r.want(`pool_names{host="prod",rule="floor"} 5`, `pool_names_in_use{host="prod",rule="floor"} 1`,
		`device_names{host="prod",state="in_use"} 2`, `device_names{host="prod",state="resting"} 1`, "lease_store_up 1")
	r.leaseErr = errors.New("away")
	r.want("lease_store_up 0", "sessions_active 1")
	if strings.Contains(r.scrape(), "pool_names_in_use") {
		t.Error("a pool's use is given while it is not known")
	}
}

func records() (enter, screen *decode.DisplayRecord) {
	return &decode.DisplayRecord{From: decode.Client, Opcode: decode.OpPutGet, Data: []byte{6, 53, 0xF1}},
		&decode.DisplayRecord{From: decode.Host, Opcode: decode.OpPutGet, Data: []byte{0x04, 0x40}}
}

func TestResponseTime(t *testing.T) {
	r := newRig(t)
	enter, screen := records()
	start := time.Now()
	for second, record := range []*decode.DisplayRecord{
		screen,
		{From: decode.Client, Data: []byte{0, 0, 0x88, 0, 0x44, 0xD9}}, screen, // a Query's reply
		{From: decode.Client, Opcode: decode.OpSaveScreen, Data: []byte{0x04, 0x12, 0x04}}, screen,
		enter, {From: decode.Host, Opcode: decode.OpMessageLightOn}, enter, screen, screen, // 3 s
		{From: decode.Client, Flags: decode.Attention}, screen, // 1 s
	} {
		r.Observe(start.Add(time.Duration(second)*time.Second), &r.status.Session, record)
	}
	r.want("host_response_seconds_count 2", "host_response_seconds_sum 4")

	if n := testing.AllocsPerRun(100, func() { r.observe(enter, screen) }); n != 0 {
		t.Errorf("a key and its answer allocate %v times", n)
	}
}

func BenchmarkKeyAndAnswer(b *testing.B) {
	m, s, now := New(""), &decode.Session{ID: "7QK2M9XD"}, time.Now()
	m.Observe(now, s, &decode.SessionStart{})
	enter, screen := records()
	b.ReportAllocs()
	for b.Loop() {
		m.Observe(now, s, enter)
		m.Observe(now, s, screen)
	}
}

type leaseFileEvent bool

func (leaseFileEvent) EventName() string { return "leases.file" }
func (leaseFileEvent) Cause() error      { return nil }
func (e leaseFileEvent) Healthy() bool   { return bool(e) }

func TestLeaseFileFallsBehind(t *testing.T) {
	r := newRig(t)
	r.observe(leaseFileEvent(false))
	r.want("lease_store_up 0")
	r.observe(leaseFileEvent(true))
	r.want("lease_store_up 1")
}

func TestNoPoolOnAHostThatItsRuleCannotReach(t *testing.T) {
	if text := newRig(t).scrape(); strings.Contains(text, `pool_names{host="spare"`) || !strings.Contains(text, `pool_names{host="prod"`) {
		t.Errorf("want a pool on prod alone, got:\n%s", text)
	}
}
