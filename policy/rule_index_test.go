package policy

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// plainCovers is coverage.covers with no index: it compares every pair of values.
func plainCovers(r, later *Rule) bool {
	return every(r.conditions, func(c *condition) bool {
		other := later.condition(c.key)
		switch {
		case c.key == "kind":
			return every(later.kinds(), func(k decode.Kind) bool { return slices.Contains(c.values, k.String()) })
		case other == nil:
			return c.key != "cert" && slices.Contains(c.values, "*")
		case c.key == "client":
			return every(other.ranges, func(inner iprange.Range) bool {
				return slices.ContainsFunc(c.ranges, func(r iprange.Range) bool { return r.Contains(inner.First) && r.Contains(inner.Last) })
			})
		}
		return every(other.values, func(inner string) bool {
			return slices.ContainsFunc(c.values, func(outer string) bool {
				if c.key == "cert" && inner == "" {
					return outer == ""
				}
				return wildcard.Covers(outer, inner)
			})
		})
	})
}

// plainCovering is ruleIndex.covering with no index: it compares r with every earlier rule.
func plainCovering(earlier []*Rule, r *Rule) (found *Rule) {
	for _, e := range earlier {
		if !plainCovers(e, r) {
			continue
		}
		if client := e.condition("client"); client == nil || !every(client.ranges, isLocal) {
			return e
		}
		if found == nil {
			found = e
		}
	}
	return found
}

// randomRules returns rules with so few different values that many cover others.
func randomRules(random *rand.Rand, count int) string {
	pick := func(options ...string) string { return options[random.IntN(len(options))] }
	word := func(letters ...string) func() string {
		return func() string {
			return "'" + each(random.IntN(5), "", func(int) string { return pick(letters...) }) + "'"
		}
	}
	address := func() string {
		base := netip.AddrFrom4([4]byte{10, 0, byte(random.IntN(4)), byte(random.IntN(16) * 16)})
		if random.IntN(4) == 0 {
			base = netip.AddrFrom16([16]byte{0: 0xfd, 7: byte(random.IntN(2)), 15: byte(random.IntN(32))})
		}
		last := base
		for range random.IntN(100) {
			last = last.Next()
		}
		return "'" + pick(base.String(), netip.PrefixFrom(base, base.BitLen()-random.IntN(10)).Masked().String(), base.String()+"-"+last.String()) + "'"
	}
	name := word("A", "a", "B", "B", "C", "C", "D", "*", "?")
	keys := []struct {
		key   string
		value func() string
	}{
		{"client", address}, {"user", name}, {"device", name}, {"cert", word("A", "é", "É", "*", "?")},
		{"kind", func() string { return pick("display", "printer", "other") }},
		{"terminal", func() string { return pick("IBM-3179-2", "IBM-3812-1", "IBM-*", "VT100", "'*'") }},
		{"listener", func() string { return pick("one", "two", "'*'", "'t*'", "'*?e'") }},
	}
	random.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	keys = keys[:2+random.IntN(len(keys)-1)]
	always := random.IntN(3) // without keys that all rules have, an early rule covers the rest
	lists := map[string]int{}
	return each(count, "\n", func(int) string {
		var match []string
		for i, k := range keys {
			switch {
			case i > always && random.IntN(3) == 0:
			case lists[k.key] > 0 && random.IntN(4) == 0:
				match = append(match, fmt.Sprintf("%s: *%[1]s%d ", k.key, random.IntN(lists[k.key])))
			default:
				length := []int{1, 1, 1, 1, 1, 2, 3, shortList + 3}[random.IntN(8)]
				match = append(match, fmt.Sprintf("%s: &%[1]s%d [%s]", k.key, lists[k.key], each(length, ", ", func(int) string { return k.value() })))
				lists[k.key]++
			}
		}
		return "- match: {" + strings.Join(match, ", ") + "}"
	})
}

func TestRuleIndexAgreesWithComparingEveryPair(t *testing.T) {
	var covered, uncovered int
	for seed := range uint64(60) {
		// The loader is set up by hand, so that cert needs no certificate files.
		l := newLoader("p.yaml", filewatch.NewFiles(os.Open))
		l.ruleIndex = newRuleIndex(budget.Spare)
		l.listenerIndex = newListenerIndex([]*Listener{{Name: "one"}, {Name: "two"}}, budget.Spare)
		l.listenerIndex.asksForCert = true
		root, err := l.Document([]byte(randomRules(rand.New(rand.NewPCG(seed, 0)), 200)))
		must(t, err)
		l.rules(root)
		problems := publicProblems(l.Problems())
		if problems.failed() {
			t.Fatalf("seed %d: %v", seed, problems)
		}
		var got, want []string
		for _, p := range problems {
			if found, _, ok := strings.Cut(p.Message, " on line "); ok {
				got = append(got, found)
			}
		}
		for i, r := range l.policy.Rules {
			if e := plainCovering(l.policy.Rules[:i], r); e != nil {
				want = append(want, fmt.Sprintf("%q can never match, because %q", r.Name, e.Name))
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("seed %d: %s", seed, diff)
		}
		covered += len(want)
		uncovered += len(l.policy.Rules) - len(want)
	}
	if covered < 1000 || uncovered < 1000 {
		t.Errorf("%d rules were covered and %d were not, so the test shows little", covered, uncovered)
	}
}

func TestComparisonsGrowWithTheFile(t *testing.T) {
	checkGrowth(t, "steps", func(t *testing.T, path string) uint64 {
		l := newLoader(path, filewatch.NewFiles(os.Open))
		_, err := l.load()
		must(t, err)
		return uint64(2*budget.For(l.fileSize) - l.ruleIndex.steps - l.listenerIndex.steps)
	})
}

func TestListenerIndexAgreesWithTryingEveryName(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	word := func(letters string) string {
		return each(1+random.IntN(5), "", func(int) string { return string(letters[random.IntN(len(letters))]) })
	}
	var listeners []*Listener
	for range 100 {
		listeners = append(listeners, &Listener{Name: word("abAB")})
	}
	x := newListenerIndex(listeners, budget.Spare)
	for range 1000 {
		pattern := word("abB*?")
		var want []int
		for i, name := range x.names {
			if wildcard.Match(pattern, name) {
				want = append(want, i)
			}
		}
		if got := x.matching(pattern); !slices.Equal(got, want) {
			t.Fatalf("%q matches %v, want %v", pattern, got, want)
		}
	}
}
