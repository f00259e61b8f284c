package lease

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

var prod = &policy.Host{Name: "prod"}

func newPool(tb testing.TB, pattern string) policy.Pool {
	tb.Helper()
	p, err := policy.Parse("p.yaml", []byte("hosts: {h: {address: h}}\nlisteners: [{listen: ':0'}]\nrules: [{device: "+pattern+"}]"))
	if err != nil {
		tb.Fatal(err)
	}
	pool, err := p.Rules[0].Pool(policy.Facts{})
	if err != nil {
		tb.Fatal(err)
	}
	return pool
}

func take(claim rewrite.Names, pool policy.Pool) string {
	name, _ := claim.Take(nil, pool, policy.Facts{})
	return name
}

// TestAgainstModel compares overlapping pools with a walk over each pool.
func TestAgainstModel(t *testing.T) {
	pools := []policy.Pool{newPool(t, `"A{01..20}"`), newPool(t, `["A{15..30}", "A{01..03}"]`), newPool(t, "A07")}
	rng := rand.New(rand.NewPCG(1, 2))
	var table Table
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
		claim := table.Claim(prod, "")
		if got := take(claim, pool); got != want {
			t.Fatalf("step %d: took %q from %s, want %q", step, got, pool, want)
		}
		held[want] = claim
	}
	for _, claim := range held {
		claim.Release()
	}
	if h := table.hosts["prod"]; len(h.taken)+len(h.cursors) != 0 {
		t.Errorf("left behind: %v, %v", h.taken, h.cursors)
	}
}

func TestClaimNeverRepeatsAName(t *testing.T) {
	var table Table
	pool, claim := newPool(t, `"A{1..2}"`), table.Claim(prod, "")
	for _, want := range []string{"A1", "A2", ""} {
		if got := take(claim, pool); got != want {
			t.Fatalf("took %q, want %q", got, want)
		}
	}
	for _, host := range []*policy.Host{prod, {Name: "test"}} {
		if got := take(table.Claim(host, ""), pool); got != "A1" {
			t.Errorf("a new session to %s took %q, want A1", host.Name, got)
		}
	}
}

func TestRestingNameIsTheLastResortUntilItWakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table Table
		pool := newPool(t, `"A{1..2}"`)
		next := func(want string) rewrite.Names {
			t.Helper()
			claim := table.Claim(prod, "")
			if got := take(claim, pool); got != want {
				t.Fatalf("took %q, want %q", got, want)
			}
			return claim
		}
		next("A1").Rest()
		second := next("A2")
		next("A1").Rest()
		second.Release()
		time.Sleep(restTime)
		next("A1")
	})
}

// TestStickyAgainstModel compares each choice with one made from the listing.
func TestStickyAgainstModel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rules := []*policy.Rule{
			newRule(t, `device: "A{01..12}", sticky: true`),
			newRule(t, `device: ["A{08..16}", "A{01..03}"], sticky: user`),
			newRule(t, `device: "A{05..10}"`),
		}
		s, rng := newSite(t, openMemory, ""), rand.New(rand.NewPCG(3, 4))
		var open []*visit
		for range 5000 {
			time.Sleep(time.Second)
			if len(open) > rng.IntN(20) {
				i := rng.IntN(len(open))
				leave(open[i])
				open = slices.Delete(open, i, i+1)
				continue
			}
			s.rule = rules[rng.IntN(len(rules))]
			client := byte(1 + rng.IntN(12))
			facts := policy.Facts{Client: netip.AddrFrom4([4]byte{10, 0, 0, client}), User: fmt.Sprint("U", client)}
			pool, _ := s.rule.Pool(facts)
			leases, _ := s.List(t.Context())
			var own, fresh, oldest string
			since := time.Now()
			for i := range pool.Len() {
				name := pool.Name(i)
				switch at := slices.IndexFunc(leases, func(l Lease) bool { return l.Name == name }); {
				case at < 0:
					fresh = cmp.Or(fresh, name)
				case leases[at].State != Remembered:
				case leases[at].Owner == s.rule.Owner(facts):
					own = cmp.Or(own, name)
				case leases[at].Since.Before(since):
					oldest, since = name, leases[at].Since
				}
			}
			open = append(open, s.gets(int(client), cmp.Or(own, fresh, oldest)))
		}
	})
}

func TestInventedUsersAreForgotten(t *testing.T) {
	t.Parallel()
	s := newSite(t, openMemory, `device: "{user}", sticky: user`)
	for i := range maxRemembered + 10 {
		s.arrive(1 + i).Release()
	}
	h := s.Store.(*Table).host(prod.Name)
	if n := max(len(h.taken), len(h.owners), len(h.cursors)); n != maxRemembered || h.taken["U10"] != nil || h.taken["U11"] == nil {
		t.Errorf("%d are kept, want the latest %d", n, maxRemembered)
	}
}

func TestCursorsCanStartAgain(t *testing.T) {
	s := newSite(t, openMemory, `device: "A{1..3}", sticky: true`)
	a, b := s.gets(1, "A1"), s.gets(2, "A2")
	leave(b)
	h := s.Store.(*Table).host(prod.Name)
	h.passed += maxPassed
	s.gets(3, "A3")
	leave(a)
	s.gets(4, "A2")
	s.gets(5, "A1")
	if h.passed != 3 {
		t.Errorf("the cursors hold %d names, want 3", h.passed)
	}
}
