package lease_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// TestAgainstModel compares overlapping pools with a walk over each pool.
func TestAgainstModel(t *testing.T) {
	pools := []policy.Pool{leasetest.NewPool(t, `"A{01..20}"`), leasetest.NewPool(t, `["A{15..30}", "A{01..03}"]`), leasetest.NewPool(t, "A07")}
	rng := rand.New(rand.NewPCG(1, 2))
	var table lease.Table
	held := map[string]rewrite.Names{}
	for step := range 20000 {
		pool := pools[rng.IntN(len(pools))]
		if name := pool.Name(rng.IntN(pool.Len())); rng.IntN(5) < 3 && held[name] != nil {
			held[name].Release()
			delete(held, name)
			continue
		}
		want := ""
		for i := 0; i < pool.Len() && want == ""; i++ {
			if held[pool.Name(i)] == nil {
				want = pool.Name(i)
			}
		}
		claim := table.Claim(leasetest.Prod, "")
		if got := leasetest.Take(claim, pool); got != want {
			t.Fatalf("step %d: took %q from %s, want %q", step, got, pool, want)
		}
		held[want] = claim
	}
	for _, claim := range held {
		claim.Release()
	}
	if n := table.Size("prod"); n != 0 {
		t.Errorf("%d names are left behind", n)
	}
}

func TestClaimNeverRepeatsAName(t *testing.T) {
	var table lease.Table
	pool, claim := leasetest.NewPool(t, `"A{1..2}"`), table.Claim(leasetest.Prod, "")
	for _, want := range []string{"A1", "A2", ""} {
		if got := leasetest.Take(claim, pool); got != want {
			t.Fatalf("took %q, want %q", got, want)
		}
	}
	for _, host := range []*policy.Host{leasetest.Prod, {Name: "test"}} {
		if got := leasetest.Take(table.Claim(host, ""), pool); got != "A1" {
			t.Errorf("a new session to %s took %q, want A1", host.Name, got)
		}
	}
}

func TestRestingNameIsTheLastResortUntilItWakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table lease.Table
		pool := leasetest.NewPool(t, `"A{1..2}"`)
		next := func(want string) rewrite.Names {
			t.Helper()
			claim := table.Claim(leasetest.Prod, "")
			if got := leasetest.Take(claim, pool); got != want {
				t.Fatalf("took %q, want %q", got, want)
			}
			return claim
		}
		next("A1").Rest()
		second := next("A2")
		next("A1").Rest()
		second.Release()
		time.Sleep(lease.RestTime)
		next("A1")
	})
}

// TestStickyAgainstModel compares each choice with one made from the listing.
func TestStickyAgainstModel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rules := []*policy.Rule{
			leasetest.NewRule(t, `device: "A{01..12}", sticky: true`),
			leasetest.NewRule(t, `device: ["A{08..16}", "A{01..03}"], sticky: user`),
			leasetest.NewRule(t, `device: "A{05..10}"`),
		}
		s, rng := leasetest.NewSite(t, openMemory, ""), rand.New(rand.NewPCG(3, 4))
		var open []*leasetest.Visit
		for range 5000 {
			time.Sleep(time.Second)
			if len(open) > rng.IntN(20) {
				i := rng.IntN(len(open))
				leasetest.Leave(open[i])
				open = slices.Delete(open, i, i+1)
				continue
			}
			s.Rule = rules[rng.IntN(len(rules))]
			client := byte(1 + rng.IntN(12))
			facts := policy.Facts{Client: netip.AddrFrom4([4]byte{10, 0, 0, client}), User: fmt.Sprint("U", client)}
			pool, _ := s.Rule.Pool(facts)
			leases, _ := s.List(t.Context())
			var own, fresh, oldest string
			since := time.Now()
			for i := range pool.Len() {
				name := pool.Name(i)
				switch at := slices.IndexFunc(leases, func(l lease.Lease) bool { return l.Name == name }); {
				case at < 0:
					fresh = cmp.Or(fresh, name)
				case leases[at].State != lease.Remembered:
				case leases[at].Owner == s.Rule.Owner(facts):
					own = cmp.Or(own, name)
				case leases[at].Since.Before(since):
					oldest, since = name, leases[at].Since
				}
			}
			open = append(open, s.Gets(int(client), cmp.Or(own, fresh, oldest)))
		}
	})
}

func TestInventedUsersAreForgotten(t *testing.T) {
	t.Parallel()
	s := leasetest.NewSite(t, openMemory, `device: "{user}", sticky: user`)
	for i := range lease.MaxRemembered + 10 {
		s.Arrive(1 + i).Release()
	}
	table := s.Store.(*lease.Table)
	if n := table.Size(leasetest.Prod.Name); n != lease.MaxRemembered || table.Release(t.Context(), leasetest.Prod.Name, "U10", lease.Condition{}) == nil || table.Release(t.Context(), leasetest.Prod.Name, "U11", lease.Condition{}) != nil {
		t.Errorf("%d are kept, want the latest %d", n, lease.MaxRemembered)
	}
}

func TestCursorsCanStartAgain(t *testing.T) {
	s := leasetest.NewSite(t, openMemory, `device: "A{1..3}", sticky: true`)
	a, b := s.Gets(1, "A1"), s.Gets(2, "A2")
	leasetest.Leave(b)
	passed := s.Store.(*lease.Table).Passed(leasetest.Prod.Name)
	*passed += lease.MaxPassed
	s.Gets(3, "A3")
	leasetest.Leave(a)
	s.Gets(4, "A2")
	s.Gets(5, "A1")
	if *passed != 3 {
		t.Errorf("the cursors hold %d names, want 3", *passed)
	}
}

func openMemory(_ testing.TB, hooks lease.Hooks) lease.Store { return lease.NewTable(hooks) }

func TestMemoryStore(t *testing.T)      { leasetest.Contract(t, openMemory) }
func BenchmarkMemoryStore(b *testing.B) { leasetest.Benchmark(b, openMemory) }
