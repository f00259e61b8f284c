//go:build unix

package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func redisAt(server *testkit.Redis, prefix string) *policy.Redis {
	return &policy.Redis{Address: server.Addr, Prefix: prefix, LeaseTime: time.Minute}
}

func mustOpen(tb testing.TB, settings *policy.Redis, hooks lease.Hooks) *Store {
	tb.Helper()
	r, err := Open(settings, hooks)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// prefixedOn opens stores that share a server and nothing else. They must not
// get by without it.
func prefixedOn(server *testkit.Redis) leasetest.Opener {
	return func(tb testing.TB, hooks lease.Hooks) lease.Store {
		log := &outageLog{}
		hooks.Observer = log
		tb.Cleanup(func() {
			if got := log.String(); got != "" {
				tb.Errorf("there was an outage: %s", got)
			}
		})
		return mustOpen(tb, redisAt(server, rand.Text()), hooks)
	}
}

func TestRedisStore(t *testing.T)      { leasetest.Contract(t, prefixedOn(testkit.StartRedis(t))) }
func BenchmarkRedisStore(b *testing.B) { leasetest.Benchmark(b, prefixedOn(testkit.StartRedis(b))) }

type outageLog struct {
	mu     sync.Mutex
	events []string
	others []decode.Event
}

func (l *outageLog) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if outage, ok := e.(down); ok {
		l.events = append(l.events, fmt.Sprintf("down (%v)", outage.cause))
	} else if _, ok := e.(lease.Health); ok {
		l.events = append(l.events, "up")
	} else {
		l.others = append(l.others, e)
	}
}

// awaitEvent returns the first event of a type, once there is one.
func awaitEvent[E decode.Event](s *sharer) (found E) {
	s.TB.Helper()
	testkit.Eventually(s.TB, fmt.Sprintf("a %T", found), func() bool {
		s.log.mu.Lock()
		defer s.log.mu.Unlock()
		return slices.ContainsFunc(s.log.others, func(e decode.Event) (ok bool) {
			found, ok = e.(E)
			return ok
		})
	})
	return found
}

func (l *outageLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.events, ", ")
}

// A sharer is one proxy's site on a shared server.
type sharer struct {
	*leasetest.Site
	redis *Store
	log   outageLog
}

func share(t *testing.T, settings *policy.Redis, rule string) *sharer {
	return shareFrom(t, settings, rule, lease.Estate{})
}

// shareFrom is share for a proxy that takes the place of the one that left the estate.
func shareFrom(t *testing.T, settings *policy.Redis, rule string, estate lease.Estate) *sharer {
	s := &sharer{}
	s.Site = leasetest.NewSite(t, func(tb testing.TB, hooks lease.Hooks) lease.Store {
		hooks.Observer = &s.log
		var err error
		if s.redis, err = Reopen(settings, hooks, estate); err != nil {
			tb.Fatal(err)
		}
		return s.redis
	}, rule)
	return s
}

func (s *sharer) awaitLog(suffix string) {
	s.TB.Helper()
	testkit.Eventually(s.TB, "the log to end in "+suffix, func() bool { return strings.HasSuffix(s.log.String(), suffix) })
}

func (s *sharer) awaitListing(want ...string) {
	s.TB.Helper()
	testkit.Eventually(s.TB, fmt.Sprintf("the store to have %q", want), func() bool { return slices.Equal(s.Listing(), want) })
}

func operator(t *testing.T, server *testkit.Redis) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	t.Cleanup(func() { client.Close() })
	return client
}

const stickyFive = `device: "A{1..5}", sticky: true`

func TestRedisTakeoverFromAnotherProxy(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	one, two := share(t, redisAt(server, "p"), stickyFive+", takeover: true"), share(t, redisAt(server, "p"), stickyFive+", takeover: true")
	client, channel := operator(t, server), one.redis.server.key("proxy:"+one.redis.server.proxy)
	testkit.Eventually(t, "the proxy to listen", func() bool { return client.PubSubNumSub(t.Context(), channel).Val()[channel] == 1 })

	old := one.Gets(1, "A1")
	two.Gets(2, "A2")
	successor := two.Gets(1, "A1")
	if got := one.Reason(old); got != lease.TakeoverReason("A1", successor.ID) {
		t.Errorf("the old session was told %q", got)
	}
	one.Lists("A1 in use S2 address 10.0.0.1", "A2 in use S1 address 10.0.0.2")
}

func TestRedisLeasesOutliveOnlyTheirProxy(t *testing.T) {
	t.Parallel()
	settings := redisAt(testkit.StartRedis(t), "p")
	settings.LeaseTime = 2 * time.Second
	living, dying := share(t, settings, `device: "A{1..999}"`), share(t, settings, `device: "B{1..2}", sticky: true`)
	const many = 2*batchSize + 1
	living.Fill(many)
	dying.Gets(1, "B1")
	dying.redis.stop()
	testkit.Eventually(t, "the dead proxy's lease to end", func() bool {
		return slices.Contains(living.Listing(), "B1 remembered address 10.0.0.1")
	})
	if n := living.InUse(); n != many {
		t.Errorf("%d of the older leases were renewed, want %d", n, many)
	}
}

func TestRedisOutage(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ begin, end func(*testkit.Redis) }{
		"killed":  {(*testkit.Redis).Kill, (*testkit.Redis).Start},
		"stopped": {func(r *testkit.Redis) { r.Signal(syscall.SIGSTOP) }, func(r *testkit.Redis) { r.Signal(syscall.SIGCONT) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := testkit.StartRedis(t)
			s := share(t, redisAt(server, "p"), stickyFive+", takeover: true")
			s.Gets(1, "A1")
			leaving := s.Gets(2, "A2")
			leasetest.Leave(s.Gets(3, "A3"))
			c.begin(server)
			s.Gets(4, "A5")
			leasetest.Leave(leaving, s.Gets(3, "A3"))
			s.Gets(1, "A1") // a takeover
			refused := s.Gets(5, "A4")
			if got := []string{refused.Again(), refused.Again(), refused.Again()}; !slices.Equal(got, []string{"A2", "A3", ""}) {
				t.Errorf("the next names were %q", got)
			}
			c.end(server)
			s.awaitLog("up")
			if n := s.InUse(); n != 2 {
				t.Errorf("%d names are in use, want 2", n)
			}
			got := s.Listing()
			for _, want := range []string{"A1 in use S6 address 10.0.0.1", "A2 remembered address 10.0.0.2", "A3 remembered address 10.0.0.3", "A5 in use S4 address 10.0.0.4"} {
				if !slices.Contains(got, want) {
					t.Errorf("the store has %q, without %q", got, want)
				}
			}
			if got := s.log.String(); strings.Count(got, "down") != 1 {
				t.Errorf("the log has %s", got)
			}
		})
	}
}

func TestRedisDownAtTheStart(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	server.Kill()
	s := share(t, redisAt(server, "p"), stickyFive)
	s.Gets(1, "A5")
	if _, err := s.List(t.Context()); err == nil {
		t.Error("a listing came from nowhere")
	}
	server.Start()
	s.awaitLog("refused), up")
	s.Gets(2, "A1")
	s.Lists("A1 in use S2 address 10.0.0.2", "A5 in use S1 address 10.0.0.1")
}

func TestRedisEmptied(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s := share(t, redisAt(server, "p"), stickyFive)
	s.Gets(1, "A1")
	leasetest.Leave(s.Gets(2, "A2"))
	want := s.Listing()
	operator(t, server).FlushAll(t.Context())
	s.awaitLog("down (it has lost its data), up")
	s.Lists(want...)
}

func TestRedisLostWrites(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s, client := share(t, redisAt(server, "p"), stickyFive), operator(t, server)
	s.Gets(1, "A1")
	client.Del(t.Context(), slices.DeleteFunc(client.Keys(t.Context(), "*").Val(), func(key string) bool { return key == "p:meta" })...)
	s.Gets(2, "A2")
	s.awaitListing("A1 in use S1 address 10.0.0.1", "A2 in use S2 address 10.0.0.2")
}

func TestRedisKeepsNothingOfUnusedPools(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s := share(t, redisAt(server, "p"), `device: "{user}X{1..300}"`)
	leasetest.Leave(s.Fill(20)...)
	s.Lists()
	client := operator(t, server)
	expires := func(key string) bool { return client.PTTL(t.Context(), key).Val() > 0 }
	if keys := slices.DeleteFunc(client.Keys(t.Context(), "*").Val(), expires); !slices.Equal(keys, []string{"p:meta"}) {
		t.Errorf("the keys are %q", keys)
	}
}

func TestRedisPoolsOverlap(t *testing.T) {
	t.Parallel()
	s := leasetest.NewSite(t, prefixedOn(testkit.StartRedis(t)), `device: "A{1..600}"`)
	wide := s.Rule
	visits := s.Fill(599)
	s.Rule = leasetest.NewRule(t, `device: ["A{2..600}", A2, A1]`)
	last := s.Gets(0, "A600")
	s.Gets(0, "")
	leasetest.Leave(visits[slices.IndexFunc(visits, func(v *leasetest.Visit) bool { return v.Name == "A1" })])
	s.Gets(0, "A1")
	s.Rule = wide
	s.Gets(0, "")
	leasetest.Leave(last)
	s.Gets(0, "A600")
}

func TestRedisNewerFormatIsLeftAlone(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	running, client := share(t, redisAt(server, "p"), stickyFive), operator(t, server)
	client.HSet(t.Context(), "p:meta", "format", 2)
	before := client.HGetAll(t.Context(), "p:meta").Val()

	if _, err := Open(redisAt(server, "p"), lease.Hooks{}); !errors.Is(err, errFormat) || !strings.Contains(err.Error(), `format "2"`) {
		t.Errorf("opening gave %v", err)
	}
	leasetest.Leave(running.Gets(1, "A5"))
	running.awaitLog("another prefix)")
	running.redis.rejoin(context.WithoutCancel(t.Context()))
	if client.DBSize(t.Context()).Val() != 1 || !maps.Equal(client.HGetAll(t.Context(), "p:meta").Val(), before) {
		t.Error("the store was changed")
	}
}

// The server may run a take before or after it hears that nobody waits for it.
func TestRedisAbandonedTakeKeepsNoName(t *testing.T) {
	t.Parallel()
	s := leasetest.NewSite(t, prefixedOn(testkit.StartRedis(t)), stickyFive)
	r, pool := s.Store.(*Store), leasetest.NewPool(t, `A1`)
	leasetest.Leave(s.Gets(1, "A1"))
	for _, late := range []bool{false, true} {
		args := takeArgs{Host: leasetest.Prod.Name, Pool: "p", Size: 1, Holder: holding{Ticket: r.nextTicket(), Session: "S", Client: "another"}}
		if late {
			r.abandon(args.Holder)
		}
		if reply, err := r.askForName(args, pool, r.newWait()); err != nil || (reply.Taken == "") != late {
			t.Fatalf("late is %v, and the take gave %+v, %v", late, reply, err)
		}
		r.abandon(args.Holder)
		s.Lists("A1 remembered address 10.0.0.1")
	}
}

// When power returns, terminals wait in line for longer than a takeover may take.
func TestRedisTakeoverAfterALongLine(t *testing.T) {
	t.Parallel()
	s := leasetest.NewSite(t, prefixedOn(testkit.StartRedis(t)), stickyFive+", takeover: true")
	queue := &s.Store.(*Store).queue
	s.Gets(1, "A1")
	for range maxCallers {
		queue.places <- struct{}{}
	}
	go func() {
		for end := time.Now().Add(lease.TakeoverWait + 100*time.Millisecond); time.Now().Before(end); time.Sleep(takeoverPoll) {
			queue.answered.Add(healthyAnswers)
		}
		for range maxCallers {
			queue.leave(true)
		}
	}()
	s.Gets(1, "A1")
}

func TestRedisIsNotAskedOnceItIsDown(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s, client := share(t, redisAt(server, "p"), stickyFive), operator(t, server)
	s.redis.stop() // so that the outage lasts
	s.redis.fail(errors.New("the session ahead had no answer"))
	args := takeArgs{Host: leasetest.Prod.Name, Pool: "p", Size: 1, Holder: holding{Ticket: 1}}
	if reply, err := s.redis.askForName(args, leasetest.NewPool(t, "A1"), s.redis.newWait()); err == nil || client.Exists(t.Context(), "p:names").Val() != 0 {
		t.Errorf("got %+v, %v", reply, err)
	}
}

func TestImportLeavesANewcomerNothingToPassOver(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s := share(t, redisAt(server, "p"), `device: "A{1..2000}", sticky: true`)
	var names []string
	for i := 1; i <= 1000; i++ {
		names = append(names, fmt.Sprintf("A%d 2", i))
	}
	s.Remembers(false, names, slices.Repeat([]string{"added"}, len(names))...)
	pool := "p:pool:" + poolKey(leasetest.Prod.Name, leasetest.NewPool(t, `"A{1..2000}"`))
	if linked := operator(t, server).HGet(t.Context(), pool, "linked").Val(); linked != "1000" {
		t.Errorf("%q names are linked", linked)
	}
	s.Gets(1, "A1001")

	server.Kill()
	if results, err := s.Remember(t.Context(), []lease.Ownership{{Key: lease.Key{Host: "prod", Name: "A1002"}, Owner: "user U"}}, lease.Import{}); err == nil {
		t.Errorf("an import with no server gave %+v", results)
	}
	s.Gets(3, "A2000")
	s.Gets(2, "A1") // the fallback table has the imported names
}
