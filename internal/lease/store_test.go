package lease

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An opener returns an empty store, which the caller closes.
type opener func(testing.TB, Hooks) Store

func openMemory(_ testing.TB, hooks Hooks) Store { return NewTable(hooks) }

func openTempFile(tb testing.TB, hooks Hooks) Store {
	table, err := OpenFile(filepath.Join(tb.TempDir(), "leases.db"), hooks)
	if err != nil {
		tb.Fatal(err)
	}
	return table
}

func TestMemoryStore(t *testing.T)      { testStore(t, openMemory) }
func TestFileStore(t *testing.T)        { testStore(t, openTempFile) }
func BenchmarkMemoryStore(b *testing.B) { benchmarkStore(b, openMemory) }
func BenchmarkFileStore(b *testing.B)   { benchmarkStore(b, openTempFile) }

func newRule(tb testing.TB, keys string) *policy.Rule {
	tb.Helper()
	p, err := policy.Parse("p.yaml", []byte("hosts: {h: {address: h}}\nlisteners: [{listen: ':0'}]\nrules: [{"+keys+"}]"))
	if err != nil {
		tb.Fatal(err)
	}
	return p.Rules[0]
}

// A site is a store and the sessions that use it.
type site struct {
	Store
	tb    testing.TB
	rule  *policy.Rule
	ids   atomic.Int64
	stuck atomic.Bool // sessions ignore being ended

	mu      sync.Mutex
	visits  map[string]*visit
	reasons map[string]string // by ended session
}

// A visit is one session.
type visit struct {
	rewrite.Names
	mu       sync.Mutex // held during Take, like a session's lock
	rule     *policy.Rule
	facts    policy.Facts
	id, name string
}

func newSite(tb testing.TB, open opener, rule string) *site {
	s := &site{tb: tb, rule: newRule(tb, rule), visits: map[string]*visit{}, reasons: map[string]string{}}
	s.Store = open(tb, Hooks{End: s.end})
	tb.Cleanup(func() {
		if err := s.Close(context.Background()); err != nil {
			tb.Error(err)
		}
	})
	return s
}

func (s *site) end(session, reason string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.visits[session]
	s.reasons[session] = reason
	if v != nil && !s.stuck.Load() {
		go func() {
			v.mu.Lock()
			defer v.mu.Unlock()
			v.Release()
		}()
	}
	return v != nil
}

func (s *site) reason(v *visit) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reasons[v.id]
}

// arrive connects client n, which is at 10.0.0.n and, unless n is 0, is user Un.
func (s *site) arrive(n int) *visit {
	v := &visit{rule: s.rule, id: fmt.Sprint("S", s.ids.Add(1))}
	v.facts.Client = netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
	if n != 0 {
		v.facts.User = "U" + strconv.Itoa(n)
	}
	v.Names = s.Claim(prod, v.id)
	if s.rule.Takeover {
		s.mu.Lock()
		s.visits[v.id] = v
		s.mu.Unlock()
	}
	v.again()
	return v
}

// again takes another name, as after a collision.
func (v *visit) again() string {
	v.mu.Lock()
	defer v.mu.Unlock()
	pool, _ := v.rule.Pool(v.facts)
	v.name, _ = v.Take(v.rule, pool, v.facts)
	return v.name
}

func (s *site) gets(client int, want string) *visit {
	s.tb.Helper()
	v := s.arrive(client)
	if v.name != want {
		s.tb.Fatalf("client %d got %q, want %q; the store has %q", client, v.name, want, s.listing())
	}
	return v
}

func (s *site) listing() (lines []string) {
	leases, err := s.List(context.Background())
	if err != nil {
		s.tb.Fatal(err)
	}
	for _, l := range leases {
		if l.Host != prod.Name || l.Since.IsZero() {
			s.tb.Errorf("the store lists %+v", l)
		}
		lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(l.Name, l.State, l.Session, l.Owner)), " "))
	}
	return lines
}

func (s *site) inUse() int {
	return strings.Count(strings.Join(s.listing(), "\n"), string(InUse))
}

func (s *site) lists(want ...string) {
	s.tb.Helper()
	if got := s.listing(); !slices.Equal(got, want) {
		s.tb.Fatalf("the store has %q, want %q", got, want)
	}
}

func leave(visits ...*visit) {
	for _, v := range visits {
		v.Release()
	}
}

// crowd connects n clients at once.
func (s *site) crowd(n int, client func(i int) int) []*visit {
	visits := make([]*visit, n)
	var wg sync.WaitGroup
	for i := range visits {
		wg.Go(func() { visits[i] = s.arrive(client(i)) })
	}
	wg.Wait()
	return visits
}

// testStore is the contract of every Store.
func testStore(t *testing.T, open opener) {
	const (
		plain    = `device: "A{1..3}"`
		sticky   = plain + ", sticky: true"
		takeover = sticky + ", takeover: true"
	)
	promise := func(name, rule string, check func(*testing.T, *site)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check(t, newSite(t, open, rule))
		})
	}
	promise("lowest free name", plain, func(_ *testing.T, s *site) {
		a, b, c := s.gets(1, "A1"), s.gets(2, "A2"), s.gets(3, "A3")
		s.gets(4, "")
		leave(c, b, b)
		leave(s.gets(3, "A2"), a)
		s.lists()
	})
	promise("hosts are apart", sticky, func(t *testing.T, s *site) {
		s.gets(1, "A1")
		if got := take(s.Claim(&policy.Host{Name: "test"}, "T"), newPool(t, `"A{1..3}"`)); got != "A1" {
			t.Errorf("another host gave %q, want A1", got)
		}
	})
	promise("no name twice", sticky, func(t *testing.T, s *site) {
		v := s.gets(1, "A1")
		if got := []string{v.again(), v.again(), v.again()}; !slices.Equal(got, []string{"A2", "A3", ""}) {
			t.Errorf("the next names were %q", got)
		}
		s.lists()
	})
	promise("a crowd gets different names", `device: "A{1..200}", sticky: true`, func(t *testing.T, s *site) {
		seen := map[string]bool{"": true}
		for _, v := range s.crowd(200, func(i int) int { return i / 2 }) {
			if seen[v.name] {
				t.Errorf("session %s got %q", v.id, v.name)
			}
			seen[v.name] = true
		}
	})
	promise("own names, lowest first", `device: "A{8..12}", sticky: true`, func(_ *testing.T, s *site) {
		other, a, b := s.gets(2, "A8"), s.gets(1, "A9"), s.gets(1, "A10")
		leave(b, other, a)
		s.gets(3, "A11")
		s.gets(1, "A9")
		s.gets(1, "A10")
		s.gets(1, "A12")
	})
	promise("only within the pool", sticky, func(t *testing.T, s *site) {
		first := s.rule
		leave(s.gets(1, "A1"), s.gets(2, "A2"))
		s.rule = newRule(t, `device: "B{1..2}", sticky: true`)
		leave(s.gets(2, "B1"), s.gets(2, "B2"), s.gets(2, ""))
		s.rule = first
		s.gets(2, "A2")
	})
	promise("longest unused changes owner", sticky, func(_ *testing.T, s *site) {
		a, b := s.gets(1, "A1"), s.gets(2, "A2")
		leave(b)
		time.Sleep(2 * time.Millisecond) // a store may keep time in milliseconds
		leave(a)
		s.gets(3, "A3")
		leave(s.gets(4, "A2"))
		s.lists("A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.4", "A3 in use S3 address 10.0.0.3")
		s.gets(2, "A1")
	})
	promise("no fact, no memory", `device: "A{1..2}", sticky: user`, func(_ *testing.T, s *site) {
		leave(s.gets(0, "A1"), s.gets(1, "A2"))
		s.lists("A2 remembered user U1")
		leave(s.gets(0, "A1"), s.gets(0, "A2"))
		s.lists()
	})
	promise("a try changes no owner", `device: "A{1..2}", sticky: true`, func(_ *testing.T, s *site) {
		leave(s.gets(1, "A1"))
		v := s.gets(2, "A2")
		v.again()
		s.lists("A1 in use S2 address 10.0.0.2")
		v.again()
		s.lists("A1 remembered address 10.0.0.1")
		s.gets(2, "A2").Rest()
		s.gets(2, "A1").Rest()
		s.lists("A1 resting address 10.0.0.1", "A2 resting")
	})
	promise("resting comes last", sticky, func(_ *testing.T, s *site) {
		s.gets(1, "A1").Rest()
		leave(s.gets(2, "A2"))
		s.gets(3, "A3")
		s.gets(4, "A2")
		s.gets(5, "A1")
	})
	promise("release", sticky, func(t *testing.T, s *site) {
		a, b, _ := s.gets(1, "A1"), s.gets(2, "A2"), s.gets(3, "A3")
		a.Release()
		b.Rest()
		for name, want := range map[string]error{"A1": nil, "A2": nil, "A3": ErrInUse, "A4": ErrUnknown} {
			if err := s.Release(t.Context(), prod.Name, name); !errors.Is(err, want) {
				t.Errorf("release %s: %v, want %v", name, err, want)
			}
		}
		s.lists("A3 in use S3 address 10.0.0.3")
		s.gets(4, "A1")
	})
	promise("takeover", takeover, func(t *testing.T, s *site) {
		other, old := s.gets(2, "A1"), s.gets(1, "A2")
		start := time.Now()
		heir := s.gets(1, "A2")
		if waited := time.Since(start); waited < takeoverGrace {
			t.Errorf("the host had %v to free the device", waited)
		}
		if s.reason(old) != takeoverReason("A2", heir.id) || s.reason(other) != "" {
			t.Errorf("the reasons are %q and %q", s.reason(old), s.reason(other))
		}
		old.Release()
		s.lists("A1 in use S1 address 10.0.0.2", "A2 in use S3 address 10.0.0.1")
	})
	promise("takeover prefers the held name", sticky, func(t *testing.T, s *site) {
		idle := s.gets(1, "A1")
		s.rule = newRule(t, `device: A2, sticky: true, takeover: true`)
		s.gets(1, "A2")
		idle.Release()
		s.rule = newRule(t, takeover)
		s.gets(1, "A2")
	})
	promise("takeover of a stuck session gives up", takeover, func(_ *testing.T, s *site) {
		s.stuck.Store(true)
		old := s.gets(1, "A1")
		leave(s.gets(1, "A2"), old)
		s.lists("A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.1")
	})
	promise("rival takeovers finish and leak nothing", takeover, func(t *testing.T, s *site) {
		leave(s.crowd(12, func(i int) int { return i % 2 })...)
		if n := s.inUse(); n != 0 {
			t.Errorf("%d names are still in use", n)
		}
	})
}

// benchmarkStore times one session's taking and releasing a name, in a small pool
// and in a large one.
func benchmarkStore(b *testing.B, open opener) {
	const spare = 10
	for _, kind := range []struct {
		name, keys string
		fill       func(s *site, size int)
		client     func(i, size int) int
	}{
		{"nearly-full", "", func(s *site, size int) { s.fill(size - spare) }, func(_, size int) int { return size }},
		{"returning", ", sticky: true", func(s *site, size int) { leave(s.fill(size)...) }, func(i, size int) int { return i * 7919 % size }},
		{"all-remembered", ", sticky: true", func(s *site, size int) { leave(s.fill(size)...) }, func(i, size int) int { return size + i }},
	} {
		for _, size := range []int{100, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", kind.name, size), func(b *testing.B) {
				s := newSite(b, open, fmt.Sprintf(`device: "A{1..%d}"%s`, size, kind.keys))
				kind.fill(s, size)
				s.listing() // so that the store has caught up
				s.settle()
				for i := 0; b.Loop(); i++ {
					v := s.arrive(kind.client(i, size))
					if v.name == "" {
						b.Fatal("no name")
					}
					v.Release()
				}
			})
		}
	}
}

// fill connects clients 0 to n-1, some at a time.
func (s *site) fill(n int) (visits []*visit) {
	for len(visits) < n {
		visits = append(visits, s.crowd(min(100, n-len(visits)), func(i int) int { return len(visits) + i })...)
	}
	return visits
}

// settle waits until what fill left to do is done, so that it is not timed.
func (s *site) settle() {
	if t, ok := s.Store.(*Table); ok && t.ledger != nil {
		t.ledger.mu.Lock()
		written := t.ledger.written
		t.ledger.nudge()
		t.ledger.mu.Unlock()
		<-written
	}
	runtime.GC()
}
