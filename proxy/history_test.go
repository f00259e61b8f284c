package proxy_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/history"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

var (
	histories    = flag.Uint64("histories", 400, "how many of each kind to generate")
	firstHistory = flag.Uint64("first-history", 0, "the seed of the first")
)

// A historyProxy is a server that one history has to itself.
type historyProxy struct {
	*proxy.Server
	failures atomic.Int64
	mu       sync.Mutex
	held     map[string]bool // by the address of each client that is gone
	panicked *proxy.Panic
}

func (p *historyProxy) start(host net.Addr, rule string) history.Proxy {
	text := fmt.Appendf(nil, "hosts: {prod: {address: %q}}\nlisteners: [{listen: '127.0.0.1:0'}]\nrules: [%s]", host, rule)
	settings, err := policy.Parse("p.yaml", text)
	if err == nil {
		p.Server, err = proxy.Start(proxy.Config{Policy: settings, Observer: p})
	}
	if err != nil {
		panic(err) // which the history reports
	}
	p.HashQuickly()
	return p
}

func (p *historyProxy) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := e.(type) {
	case *audit.Failure:
		p.failures.Add(1)
	case *proxy.SessionHold:
		p.held[s.Client] = true
	case *decode.SessionEnd:
		p.held[s.Client] = false
	case *proxy.Panic:
		p.panicked = e
	}
}

func (p *historyProxy) Address() *net.TCPAddr { return p.Addrs()[0].(*net.TCPAddr) }
func (p *historyProxy) Failures() int         { return int(p.failures.Load()) }
func (*historyProxy) Interrupt(*rand.Rand)    {}

func (p *historyProxy) AwaitLoss(client net.Addr) bool {
	for deadline := time.Now().Add(testkit.Patience); time.Now().Before(deadline); time.Sleep(100 * time.Microsecond) {
		// One that is ending may linger, until its host has closed too.
		ending := slices.ContainsFunc(p.Sessions(), func(s proxy.Status) bool { return s.Client == client.String() && s.Outcome != "" })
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

// playAll plays the histories side by side, and gives each result to tally.
func playAll(t *testing.T, play func(uint64, history.Start) history.Result, tally func(history.Result)) {
	const sideBySide, mostReported = 8, 3
	var (
		next     atomic.Uint64
		mu       sync.Mutex
		breaches int
		players  sync.WaitGroup
	)
	for range sideBySide {
		players.Go(func() {
			for n := next.Add(1); n <= *histories; n = next.Add(1) {
				seed, p := *firstHistory+n-1, &historyProxy{held: map[string]bool{}}
				result := play(seed, p.start)
				if p.Server != nil {
					p.Close()
				}
				if p.panicked != nil {
					result.Breach = fmt.Sprint(p.panicked)
				}
				mu.Lock()
				tally(result)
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
	t.Logf("%d of %d histories broke a promise", breaches, *histories)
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
			switch c := returns[kind]; back.Passwords {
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
