package lease

import (
	"math/rand/v2"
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
