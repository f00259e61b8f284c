package policytest_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/policytest"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

var days = flag.Int("days", 12, "how many days to generate")

const branches = 4

// A day is a policy's rules, and clients that come and go. Each of them works with no policy.
type day struct {
	rules string
	steps []step
}

// A step opens session number n, or ends it.
type step struct {
	wait     time.Duration
	n        int
	client   *simclient.Config // nil to end it
	address  string
	listener int
}

func newDay(seed uint64) (d day) {
	rng := rand.New(rand.NewPCG(seed, 24))
	pick := func(options ...string) string { return options[rng.IntN(len(options))] }
	for b := range branches {
		match := pick("", "", "", ", password: clear", ", hours: 22:00-06:00", ", hours: [Sat 03:00-09:00]", ", kind: display")
		action := pick(`device: "P%d{1..3}"`, `device: "P%d{1..4}", sticky: true`, `device: "P%d{1..2}", sticky: true, takeover: true`,
			`device: ["{device}", "P%d{1..2}"]`, `device: ["{device}", "P%d{1..3}"], sticky: true`, `set: {IBMCURLIB: LIB%d}`, `deny: Call %d.`)
		if !strings.HasPrefix(action, "deny") {
			action += pick("", "", ", max_sessions: 1", ", max_sessions: 2") + pick("", ", password: strip")
		}
		d.rules += fmt.Sprintf("- {name: branch%[1]d, match: {client: 10.%[1]d.0.0/16%[2]s}, %[3]s}\n", b, match, fmt.Sprintf(action, b))
	}
	var open []int
	for n := range 30 {
		for len(open) > 0 && rng.IntN(5) < 2 {
			i := rng.IntN(len(open))
			d.steps, open = append(d.steps, step{wait: time.Second, n: open[i]}), slices.Delete(open, i, i+1)
		}
		b := rng.IntN(branches)
		clients := []simclient.Config{
			{Dialect: simclient.Refuser},
			{Dialect: simclient.TN5250, Device: fmt.Sprintf("OWN%d", n)},
			{Dialect: simclient.ACSDisplay, Device: fmt.Sprintf("BR%d=", b)}, // which counts on
			{Dialect: simclient.ACSAutoSignOn, User: "ANNA", Password: "SESAME"},
		}
		d.steps = append(d.steps, step{
			wait: time.Duration(1+rng.IntN(60)) * time.Minute, n: n, client: &clients[rng.IntN(len(clients))],
			address: fmt.Sprintf("10.%d.0.%d", b, 1+rng.IntN(3)), listener: rng.IntN(4) / 3,
		})
		open = append(open, n)
	}
	return d
}

func parse(t *testing.T, hosts [2]string, more string) *policy.Policy {
	p, err := policy.Parse("next.yaml", fmt.Appendf(nil, `timezone: UTC
hosts: {prod: {address: %q}, test: {address: %q}}
listeners:
- {name: prod, listen: "127.0.0.1:2323", host: prod, proxy_protocol: [127.0.0.1]}
- {name: test, listen: "127.0.0.1:2324", host: test, proxy_protocol: [127.0.0.1]}
%s`, hosts[0], hosts[1], more))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// A fate is what the host really got from a session, or why it got none.
type fate struct {
	refusal, device, library, password string
}

// uncounted drops the number that a client has counted to. That depends on the host's other
// devices, and a client that counts takes any.
func uncounted(name string) string {
	if strings.HasPrefix(name, "BR") {
		return name[:len("BR0")] + "="
	}
	return name
}

// A witness keeps a day's events.
type witness struct {
	mu       sync.Mutex
	latest   string // the id of the last session to start
	ends     map[string]decode.SessionEnd
	verdicts map[string]rewrite.Trial
	log      bytes.Buffer
}

func (w *witness) Observe(at time.Time, s *decode.Session, e decode.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if kept := eventlog.Keep(at, s, e); kept != nil {
		fmt.Fprintf(&w.log, "%s\n", kept.Line())
	}
	switch e := e.(type) {
	case *decode.SessionStart:
		w.latest = s.ID
	case *decode.SessionEnd:
		w.ends[s.ID] = *e
	case *rewrite.Trial:
		w.verdicts[s.ID] = *e
	}
}

// A played day has a fate and an id for each session.
type played struct {
	*witness
	policy *policy.Policy
	fates  []fate
	ids    []string
}

// play runs a day through a real server, under a policy that ends with more.
func (d day) play(t *testing.T, more string) (out played) {
	out.witness = &witness{ends: map[string]decode.SessionEnd{}, verdicts: map[string]rewrite.Trial{}}
	synctest.Test(t, func(t *testing.T) {
		check := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		var network testkit.Network
		var hosts [2]*simhost.Host
		var addresses [2]string
		for i := range hosts {
			l, err := network.Listen(t.Context(), "tcp", "127.0.0.1:0")
			check(err)
			defer l.Close()
			hosts[i], addresses[i] = simhost.New(simhost.Config{Users: map[string]string{"ANNA": "SESAME"}}), l.Addr().String()
			go hosts[i].Serve(l) //nolint:errcheck // it ends with its listener
		}
		out.policy = parse(t, addresses, more)
		server, err := proxy.Start(proxy.Config{Policy: out.policy, Observer: out.witness, Listen: network.Listen, Dial: network.Dial})
		check(err)
		defer server.Close()

		conns := map[int]*simclient.Conn{}
		for _, s := range d.steps {
			time.Sleep(s.wait)
			if s.client == nil {
				conns[s.n].Close()
				continue
			}
			before := len(hosts[s.listener].Sessions())
			socket, err := network.Dial(t.Context(), "tcp", server.Addrs()[s.listener].String())
			check(err)
			fmt.Fprintf(socket, "PROXY TCP4 %s 127.0.0.1 %d 23\r\n", s.address, 1000+s.n)
			conns[s.n] = simclient.NewConn(socket, *s.client)
			defer conns[s.n].Close()
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			_ = conns[s.n].Wait(ctx, func() bool { return false }) // until all has long been said
			cancel()
			var f fate
			if all := hosts[s.listener].Sessions(); len(all) > before && all[before].Device != "" {
				got := all[before]
				f = fate{device: uncounted(got.Vars.Get("DEVNAME")), library: got.Vars.Get("IBMCURLIB"), password: got.Password}
			} else {
				conns[s.n].Close()
				time.Sleep(time.Second)
				f.refusal = "turned away: "
			}
			synctest.Wait()
			out.mu.Lock()
			if f.refusal != "" {
				f.refusal += out.ends[out.latest].Reason
			}
			out.fates, out.ids = append(out.fates, f), append(out.ids, out.latest)
			out.mu.Unlock()
		}
	})
	return out
}

// foretold returns the fate that the trial gave session n, and whether it was sure of it.
func (p played) foretold(n int) (f fate, sure bool) {
	f, howMany := p.fates[n], p.verdicts[p.ids[n]]
	sure = !slices.ContainsFunc(howMany.Notes, func(note string) bool { return strings.Contains(note, "if it has one") })
	if howMany.Refusal != nil {
		return fate{refusal: "turned away: " + howMany.Refusal.Reason}, sure
	}
	if howMany.Device != "" {
		f.device = uncounted(howMany.Device)
	}
	for _, s := range howMany.Changed {
		if s.Name == "IBMCURLIB" {
			f.library = s.Value
		}
	}
	if slices.Contains(howMany.Removed, decode.VarPassword) {
		f.password = ""
	}
	return f, sure
}

func (p played) replay(t *testing.T, next *policy.Policy) (noticing []string, report string) {
	path := filepath.Join(t.TempDir(), "proxy.log")
	if err := os.WriteFile(path, p.log.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := policytest.Replay(next, policytest.Log{Paths: []string{path}})
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range r.Differences {
		noticing = append(noticing, d.Client.String())
	}
	var text strings.Builder
	_, _ = r.WriteTo(&text)
	return slices.Compact(noticing), text.String()
}

// The host knows the truth: what it got when the same day was played in force.
func TestADayIsForetold(t *testing.T) {
	var compared, refused, unsureDays int
	for seed := range uint64(*days) { //nolint:gosec // it is not negative
		d := newDay(seed)
		trial, inForce := d.play(t, "trial: true\nrules:\n"+d.rules), d.play(t, "rules:\n"+d.rules)
		if noticing, report := inForce.replay(t, inForce.policy); noticing != nil {
			t.Errorf("day %d differs from its own policy:\n%s%s", seed, d.rules, report)
		}

		var differing []string
		sure := true
		for _, s := range d.steps {
			if s.client == nil {
				continue
			}
			truth := inForce.fates[s.n]
			var told fate
			if told, sure = trial.foretold(s.n); !sure {
				unsureDays++
				break
			}
			if told != truth {
				t.Fatalf("day %d, session %d from %s (%+v): the trial said %+v, and in force it was %+v\n%s", seed, s.n, s.address, *s.client, told, truth, d.rules)
			}
			compared++
			if truth.refusal != "" {
				refused++
			}
			if today := trial.fates[s.n]; today != truth || trial.verdicts[trial.ids[s.n]].Ends != "" {
				differing = append(differing, s.address)
			}
		}
		slices.Sort(differing)
		noticing, report := trial.replay(t, inForce.policy)
		if sure && !slices.Equal(noticing, slices.Compact(differing)) {
			t.Fatalf("day %d: %v noticed the policy, but its log gave:\n%s%s", seed, slices.Compact(differing), d.rules, report)
		}
	}
	t.Logf("%d sessions compared, of which %d were turned away; the trial was unsure on %d of %d days", compared, refused, unsureDays, *days)
	if refused == 0 || unsureDays > *days/4 {
		t.Error("the days prove too little")
	}
}
