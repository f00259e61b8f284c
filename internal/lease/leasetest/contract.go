package leasetest

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// These are the keys of the rules under which most promises are tested.
const (
	plain    = `device: "A{1..3}"`
	sticky   = plain + ", sticky: true"
	takeover = sticky + ", takeover: true"
)

// Contract tests what every store promises.
func Contract(t *testing.T, open Opener) {
	promise := func(name, rule string, check func(*testing.T, *Site)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := NewSite(t, open, rule)
			s.foresees = true
			check(t, s)
		})
	}
	promise("lowest free name", plain, func(_ *testing.T, s *Site) {
		a, b, c := s.Gets(1, "A1"), s.Gets(2, "A2"), s.Gets(3, "A3")
		s.Gets(4, "")
		Leave(c, b, b)
		Leave(s.Gets(3, "A2"), a)
		s.Lists()
	})
	promise("what is foreseen is what is given", `device: "A{1..4}", sticky: true`, foreseesEachName)
	promise("hosts are apart", sticky, func(t *testing.T, s *Site) {
		s.Gets(1, "A1")
		if got := Take(s.Claim(&policy.Host{Name: "test"}, "T"), NewPool(t, `"A{1..3}"`)); got != "A1" {
			t.Errorf("another host gave %q, want A1", got)
		}
	})
	promise("no name twice", sticky, func(t *testing.T, s *Site) {
		v := s.Gets(1, "A1")
		if got := []string{v.Again(), v.Again(), v.Again()}; !slices.Equal(got, []string{"A2", "A3", ""}) {
			t.Errorf("the next names were %q", got)
		}
		s.Lists()
	})
	promise("a crowd gets different names", `device: "A{1..200}", sticky: true`, func(t *testing.T, s *Site) {
		seen := map[string]bool{"": true}
		for _, v := range s.Crowd(200, func(i int) int { return i / 2 }) {
			if seen[v.Name] {
				t.Errorf("session %s got %q", v.ID, v.Name)
			}
			seen[v.Name] = true
		}
	})
	promise("own names, lowest first", `device: "A{8..12}", sticky: true`, func(_ *testing.T, s *Site) {
		other, a, b := s.Gets(2, "A8"), s.Gets(1, "A9"), s.Gets(1, "A10")
		Leave(b, other, a)
		s.Gets(3, "A11")
		s.Gets(1, "A9")
		s.Gets(1, "A10")
		s.Gets(1, "A12")
	})
	promise("only within the pool", sticky, func(t *testing.T, s *Site) {
		first := s.Rule
		Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
		s.Rule = NewRule(t, `device: "B{1..2}", sticky: true`)
		Leave(s.Gets(2, "B1"), s.Gets(2, "B2"), s.Gets(2, ""))
		s.Rule = first
		s.Gets(2, "A2")
	})
	promise("longest unused changes owner", sticky, func(_ *testing.T, s *Site) {
		a, b := s.Gets(1, "A1"), s.Gets(2, "A2")
		Leave(b)
		time.Sleep(2 * time.Millisecond) // a store may keep time in milliseconds
		Leave(a)
		s.Gets(3, "A3")
		Leave(s.Gets(4, "A2"))
		s.Lists("A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.4", "A3 in use S3 address 10.0.0.3")
		s.Gets(2, "A1")
	})
	promise("no fact, no memory", `device: "A{1..2}", sticky: user`, func(_ *testing.T, s *Site) {
		Leave(s.Gets(0, "A1"), s.Gets(1, "A2"))
		s.Lists("A2 remembered user U1")
		Leave(s.Gets(0, "A1"), s.Gets(0, "A2"))
		s.Lists()
	})
	promise("a try changes no owner", `device: "A{1..2}", sticky: true`, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		v := s.Gets(2, "A2")
		v.Again()
		s.Lists("A1 in use S2 address 10.0.0.1 lent address 10.0.0.2")
		v.Again()
		s.Lists("A1 remembered address 10.0.0.1")
		s.Gets(2, "A2").Rest()
		s.Gets(2, "A1").Rest()
		s.Lists("A1 resting address 10.0.0.1", "A2 resting")
	})
	promise("resting comes last", sticky, func(_ *testing.T, s *Site) {
		s.Gets(1, "A1").Rest()
		Leave(s.Gets(2, "A2"))
		s.Gets(3, "A3")
		s.Gets(4, "A2")
		s.Gets(5, "A1")
	})
	faults(promise)
	imports(promise)
	helpDesk(promise)
	promise("an optional name is left to its owner", `device: ["{device}", SPARE], sticky: true`, func(t *testing.T, s *Site) {
		own := func(client string) bool {
			facts, claim := policy.Facts{Client: netip.MustParseAddr(client), Device: "MINE"}, s.Claim(Prod, client)
			defer claim.Release()
			pool, _ := s.Rule.OwnPool(facts)
			_, ok := claim.Take(s.Rule, pool, facts)
			return ok
		}
		if got := []bool{own("10.0.0.1"), own("10.0.0.2"), own("10.0.0.1")}; !slices.Equal(got, []bool{true, false, true}) {
			t.Errorf("the owner, a stranger and the owner got it: %v", got)
		}
	})
	promise("notes", plain, func(t *testing.T, s *Site) {
		err := errors.Join(s.SetNote(t.Context(), "k", "first"), s.SetNote(t.Context(), "k", "second"))
		if notes, _ := s.Notes(t.Context()); err != nil || len(notes) != 1 || notes["k"] != "second" {
			t.Errorf("got %q, %v", notes, err)
		}
		s.Lists()
	})
	promise("release", sticky, func(t *testing.T, s *Site) {
		a, b, _ := s.Gets(1, "A1"), s.Gets(2, "A2"), s.Gets(3, "A3")
		a.Release()
		b.Rest()
		for name, want := range map[string]error{"A1": nil, "A2": nil, "A3": lease.ErrInUse, "A4": lease.ErrUnknown} {
			if err := s.Release(t.Context(), Prod.Name, name, lease.Condition{}); !errors.Is(err, want) {
				t.Errorf("release %s: %v, want %v", name, err, want)
			}
		}
		s.Lists("A3 in use S3 address 10.0.0.3")
		s.Gets(4, "A1")
	})
	promise("takeover", takeover, func(t *testing.T, s *Site) {
		other, old := s.Gets(2, "A1"), s.Gets(1, "A2")
		start := time.Now()
		successor := s.Gets(1, "A2")
		if waited := time.Since(start); waited < lease.TakeoverGrace {
			t.Errorf("the host had %v to free the device", waited)
		}
		if s.Reason(old) != lease.TakeoverReason("A2", successor.ID) || s.Reason(other) != "" {
			t.Errorf("the reasons are %q and %q", s.Reason(old), s.Reason(other))
		}
		old.Release()
		s.Lists("A1 in use S1 address 10.0.0.2", "A2 in use S3 address 10.0.0.1")
	})
	promise("takeover prefers the held name", sticky, func(t *testing.T, s *Site) {
		idle := s.Gets(1, "A1")
		s.Rule = NewRule(t, `device: A2, sticky: true, takeover: true`)
		s.Gets(1, "A2")
		idle.Release()
		s.Rule = NewRule(t, takeover)
		s.Gets(1, "A2")
	})
	promise("takeover of a stuck session gives up", takeover, func(_ *testing.T, s *Site) {
		s.stuck.Store(true)
		old := s.Gets(1, "A1")
		Leave(s.Gets(1, "A2"), old)
		s.Lists("A1 remembered address 10.0.0.1")
	})
	promise("rival takeovers finish and leak nothing", takeover, func(t *testing.T, s *Site) {
		Leave(s.Crowd(12, func(i int) int { return i % 2 })...)
		if n := s.InUse(); n != 0 {
			t.Errorf("%d names are still in use", n)
		}
	})
}

// Benchmark measures how long one session takes to get and release a name, in a small pool and in a large one.
func Benchmark(b *testing.B, open Opener) {
	const spare = 10
	for _, kind := range []struct {
		name, keys string
		fill       func(s *Site, size int)
		client     func(i, size int) int
	}{
		{"nearly-full", "", func(s *Site, size int) { s.Fill(size - spare) }, func(_, size int) int { return size }},
		{"returning", ", sticky: true", func(s *Site, size int) { Leave(s.Fill(size)...) }, func(i, size int) int { return i * 7919 % size }},
		{"all-remembered", ", sticky: true", func(s *Site, size int) { Leave(s.Fill(size)...) }, func(i, size int) int { return size + i }},
	} {
		for _, size := range []int{100, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", kind.name, size), func(b *testing.B) {
				s := NewSite(b, open, fmt.Sprintf(`device: "A{1..%d}"%s`, size, kind.keys))
				kind.fill(s, size)
				s.Listing() // so that the store has caught up
				runtime.GC()
				for i := 0; b.Loop(); i++ {
					v := s.Arrive(kind.client(i, size))
					if v.Name == "" {
						b.Fatal("no name")
					}
					v.Release()
				}
			})
		}
	}
}
