package proxy_test

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/history"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/upgradekit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

var (
	histories    = flag.Uint64("histories", 400, "how many of each kind to generate")
	firstHistory = flag.Uint64("first-history", 0, "the seed of the first")
)

// A historyProxy has the servers that one history runs against.
type historyProxy struct {
	cfg      proxy.Config
	servers  []*proxy.Server // the newest last
	upgrades *upgrades       // nil if the history has none

	failures atomic.Int64
	denials  atomic.Int64
	mu       sync.Mutex
	held     map[string]bool // by the address of each client that is gone
	panicked *proxy.Panic
}

// upgrades is the state of the upgrades in one history.
type upgrades struct {
	ctx     context.Context
	staying atomic.Bool // sessions cannot leave an old server
	retired []<-chan struct{}
	failed  int
}

func (p *historyProxy) start(host net.Addr, rule string) history.Proxy {
	text := fmt.Appendf(nil, "hosts: {prod: {address: %q}}\nlisteners: [{listen: '127.0.0.1:0'}]\nrules: [%s]", host, rule)
	settings, err := policy.Parse("p.yaml", text)
	if err != nil {
		panic(err) // which the history reports
	}
	p.cfg = proxy.Config{Policy: settings, Observer: p}
	server, err := proxy.Start(p.cfg)
	if err != nil {
		panic(err)
	}
	server.HashQuickly()
	p.servers = []*proxy.Server{server}
	return p
}

func (p *historyProxy) newest() *proxy.Server { return p.servers[len(p.servers)-1] }

// Interrupt may upgrade the proxy. The new process may crash before it has a session, and
// sessions may stay behind for some steps.
func (p *historyProxy) Interrupt(rng *rand.Rand) {
	u := p.upgrades
	if u == nil || rng.IntN(3) > 0 || len(p.servers) > 8 {
		return
	}
	u.staying.Store(rng.IntN(2) == 0)
	options := upgradekit.Options{Stays: func(string) bool { return u.staying.Load() }, Started: (*proxy.Server).HashQuickly}
	crashes := rng.IntN(4) == 0
	if crashes {
		early := rng.IntN(2) == 0
		options.Tamper = func(m *handover.Message) bool { return (!early || m.Estate == nil) && m.Session == nil && !m.Accept }
	}
	switch upgrade, err := upgradekit.Run(u.ctx, p.newest(), p.cfg, options); {
	case (err != nil) != crashes:
		panic(fmt.Sprintf("the upgrade gave %v; the new process crashed: %t", err, crashes))
	case crashes:
		u.failed++
	default:
		p.servers = append(p.servers, upgrade.Server)
		u.retired = append(u.retired, upgrade.Retired)
	}
}

func (p *historyProxy) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := e.(type) {
	case *audit.Failure:
		p.failures.Add(1)
	case *proxy.ProfileDenied:
		p.denials.Add(1)
	case *proxy.SessionHold:
		p.held[s.Client] = true
	case *decode.SessionEnd:
		p.held[s.Client] = false
	case *proxy.Panic:
		p.panicked = e
	}
}

func (p *historyProxy) Address() *net.TCPAddr { return p.newest().Addrs()[0].(*net.TCPAddr) }
func (p *historyProxy) Failures() int         { return int(p.failures.Load()) }
func (p *historyProxy) Denials() int          { return int(p.denials.Load()) }

func (p *historyProxy) AwaitLoss(client net.Addr) bool {
	for deadline := time.Now().Add(testkit.Patience); time.Now().Before(deadline); time.Sleep(100 * time.Microsecond) {
		// One that is ending may linger, until its host has closed too.
		ending := slices.ContainsFunc(p.servers, func(server *proxy.Server) bool {
			return slices.ContainsFunc(server.Sessions(), func(s proxy.Status) bool { return s.Client == client.String() && s.Outcome != "" })
		})
		p.mu.Lock()
		held, known := p.held[client.String()]
		delete(p.held, client.String()) // a later client may get the same port
		p.mu.Unlock()
		if known || ending {
			return held
		}
	}
	panic("the proxy did not notice the loss")
}

// playAll plays the histories side by side, and gives each result to tally. Every other one has upgrades.
func playAll(t *testing.T, play func(uint64, history.Start) history.Result, tally func(history.Result)) {
	const sideBySide, mostReported = 8, 3
	var (
		next                       atomic.Uint64
		mu                         sync.Mutex
		breaches, upgraded, failed int
		players                    sync.WaitGroup
	)
	for range sideBySide {
		players.Go(func() {
			for n := next.Add(1); n <= *histories; n = next.Add(1) {
				seed := *firstHistory + n - 1
				p := &historyProxy{held: map[string]bool{}}
				ctx, cancel := context.WithCancel(t.Context())
				u := &upgrades{ctx: ctx}
				if seed%2 == 1 && runtime.GOOS == "linux" {
					p.upgrades = u
				}
				result := play(seed, p.start)
				cancel()
				for _, retired := range u.retired {
					<-retired
				}
				if p.servers != nil {
					p.newest().Close()
				}
				if p.panicked != nil {
					result.Breach = fmt.Sprint(p.panicked)
				}
				mu.Lock()
				tally(result)
				upgraded, failed = upgraded+len(u.retired), failed+u.failed
				if result.Breach != "" {
					breaches++
				}
				if result.Breach != "" && breaches <= mostReported {
					t.Errorf("history %d: %s\n%s", seed, result.Breach, strings.Join(result.Story, "\n"))
				}
				mu.Unlock()
			}
		})
	}
	players.Wait()
	t.Logf("%d of %d histories broke a promise; they had %d upgrades, and %d more that failed", breaches, *histories, upgraded, failed)
}

func TestHeldJobOpensOnlyToItsOwnPerson(t *testing.T) {
	type count struct{ one, more, turnedAway int }
	var strangers, excepted int
	returns := map[string]*count{}
	playAll(t, history.Holding, func(r history.Result) {
		strangers, excepted = strangers+r.Strangers, excepted+r.Excepted
		for _, back := range r.Returns {
			kind := "several of the others"
			if len(back.Twists) < 2 {
				kind = append(back.Twists, "ordinary")[0]
			}
			if returns[kind] == nil {
				returns[kind] = new(count)
			}
			c := returns[kind]
			switch back.Passwords {
			case 0:
				c.turnedAway++
			case 1:
				c.one++
			default:
				c.more++
			}
		}
	})
	t.Logf("%d strangers tried; %d got in after a second system that looks the same", strangers, excepted)
	for _, kind := range slices.Sorted(maps.Keys(returns)) {
		t.Logf("%s: %+v", kind, *returns[kind])
	}
	if least := int(*histories / 10); strangers < least || least > 0 && (returns["ordinary"] == nil || returns["ordinary"].one < least) {
		t.Error("too few histories came as far as the password screen")
	}
}

func TestGuessingCannotOutrunTheLimit(t *testing.T) {
	var guesses, reached int
	playAll(t, history.Guessing, func(r history.Result) { guesses, reached = guesses+r.Guesses, reached+r.Reached })
	t.Logf("%d of %d wrong passwords reached the host", reached, guesses)
	if reached < int(*histories) {
		t.Error("too few got through for the limit to have been tried")
	}
}

func TestDeniedProfileNeverReachesTheHost(t *testing.T) {
	stopped := 0
	playAll(t, history.Denying, func(r history.Result) { stopped += r.Stopped })
	t.Logf("%d sign-ons were stopped", stopped)
	if stopped < int(*histories) {
		t.Error("too few sign-ons were tried")
	}
}
