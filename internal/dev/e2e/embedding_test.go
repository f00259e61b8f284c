package e2e

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	library "github.com/tn5250proxy/tn5250proxy/proxy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An embedded proxy runs in the test's own process.
type embedded struct {
	*library.Server
	addr string

	mu      sync.Mutex
	trouble []string // warnings, errors of Decide and failed reloads
}

func embed(t *testing.T, cfg library.Config) *embedded {
	t.Helper()
	e := new(embedded)
	cfg.Observer = e
	var err error
	if e.Server, err = library.Start(cfg); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	e.addr = e.Addrs()[0].String()
	return e
}

func (e *embedded) Observe(_ time.Time, _ *decode.Session, event decode.Event) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch event := event.(type) {
	case *library.PolicyWarning:
		e.trouble = append(e.trouble, event.Warning)
	case *rewrite.DecideError:
		e.trouble = append(e.trouble, event.Err.Error())
	case *policy.Reload:
		e.trouble = append(e.trouble, event.Problems.Error())
	}
}

func (e *embedded) reported() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return strings.Join(e.trouble, "\n")
}

func literalPolicy(host string) *policy.Policy {
	return &policy.Policy{Listeners: []*policy.Listener{{Listen: "127.0.0.1:0", Host: &policy.Host{Address: host}}}}
}

func asUser(user string) simclient.Config {
	return simclient.Config{Dialect: simclient.TN5250, User: user}
}

func TestProgramDecidesUnderADirectPolicy(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Busy: []string{"ANN1"}})
	direct, err := policy.Direct("127.0.0.1:0", host)
	if err != nil {
		t.Fatal(err)
	}
	e := embed(t, library.Config{Policy: direct, Decide: func(_ context.Context, client policy.Facts) (policy.Decision, error) {
		switch client.User {
		case "EVE":
			return policy.Decision{Deny: "Go away."}, nil
		case "PANIC":
			panic("a bug in the program")
		case "EXIT":
			runtime.Goexit()
		}
		return policy.Decision{Device: client.User + "1", Spares: []string{client.User + "2"}}, nil
	}})
	for _, c := range [][2]string{
		{"EVE", "Go away."}, {"PANIC", "could not decide"}, {"EXIT", "could not decide"}, {"FARTOOLONG", "is not valid"},
		{"ANN", "ANN2"}, {"BOB", "BOB1"}, {"BOB", "BOB2"}, {"BOB", "All 2 device names"},
	} {
		emulate(t, e.addr, asUser(c[0]), c[1])
	}
	wantText(t, e.reported(), "panic: a bug in the program", "embedding_test.go", "ended its goroutine", "has 11 characters")
}

func TestSlowProgramStallsOnlyItsOwnSession(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	stalled := make(chan context.Context, 2)
	e := embed(t, library.Config{Policy: literalPolicy(host), Decide: func(ctx context.Context, client policy.Facts) (policy.Decision, error) {
		if client.User == "SLOW" {
			stalled <- ctx
			<-t.Context().Done() // it takes no notice of ctx
		}
		return policy.Decision{Device: client.User}, nil
	}})
	slow := call(t, e.addr)
	go func() { _ = simclient.NewConn(slow, asUser("SLOW")).WaitClosed(t.Context()) }()
	testkit.Eventually(t, "the slow call", func() bool { return len(stalled) == 1 })
	ctx := <-stalled
	emulate(t, e.addr, asUser("QUICK"), "QUICK")
	if n := len(e.Sessions()); n != 2 || ctx.Err() != nil {
		t.Errorf("there are %d sessions, and the slow call's context has %v", n, ctx.Err())
	}

	hasty := literalPolicy(host)
	hasty.Limits.Handshake = 2 * time.Second
	e.SetPolicy(hasty)
	emulate(t, e.addr, asUser("SLOW"), "not decide")
	e.Close()
	if !errors.Is(ctx.Err(), context.Canceled) {
		t.Errorf("after the server has closed, the call's context has %v", ctx.Err())
	}
}

func TestLiteralPolicyServes(t *testing.T) {
	t.Parallel()
	first, second, third := listen(t), listen(t), listen(t)
	e := embed(t, library.Config{Policy: literalPolicy(first.addr)})
	first.connect(t, e.addr).pass("H 41", "C 42")
	e.SetPolicy(literalPolicy(second.addr))
	second.connect(t, e.addr).pass("H 41", "C 42")
	if failures := e.Reconfigure(literalPolicy(third.addr)); failures != nil || e.reported() != "" {
		t.Fatal(failures, e.reported())
	}
	third.connect(t, e.addr).pass("H 41", "C 42")

	e.SetPolicy(nil)
	_, err := library.Start(library.Config{})
	wantText(t, fmt.Sprint(err, e.Reconfigure(new(policy.Policy))), "there is no policy", "has no host")
	wantText(t, e.reported(), "there is no policy", "has no host")
	third.connect(t, e.addr).pass("H 41", "C 42")
}

func TestSettingsThatAreTheCallersJob(t *testing.T) {
	t.Parallel()
	text := config("127.0.0.1:1", "rules: [{capture: true}]\nlog: {format: json}\nleases: {file: names.db}")
	p, err := policy.Parse("policy.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	noTap := func(decode.Session) library.Tap { return nil }
	zero := func(context.Context, policy.Facts) (policy.Decision, error) { return policy.Decision{}, nil }
	for _, c := range []struct {
		cfg  library.Config
		want []string
	}{
		{library.Config{Policy: p}, []string{"log", "capture", "leases"}},
		{library.Config{Policy: p, Tap: noTap, Names: new(lease.Table).Claim}, []string{"log"}},
		{library.Config{Policy: p.OnTrial(), HandlesSettings: true, Decide: zero}, []string{"trial"}},
	} {
		warnings := embed(t, c.cfg).reported()
		got := slices.DeleteFunc([]string{"log", "capture", "leases", "trial"}, func(word string) bool { return !strings.Contains(warnings, word) })
		if !slices.Equal(got, c.want) {
			t.Errorf("got %q, want warnings of %q", warnings, c.want)
		}
	}
	if warnings := start(t, text).events("policy.warning"); warnings != nil { // they come before listener.start
		t.Errorf("the command warns: %s", warnings)
	}
}
