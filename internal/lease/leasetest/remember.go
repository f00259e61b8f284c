package leasetest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Remembers imports names, each given as "NAME CLIENT", and checks what became of them.
func (s *Site) Remembers(replace bool, names []string, want ...string) {
	s.TB.Helper()
	var all []lease.Ownership
	for i, text := range names {
		name, client, _ := strings.Cut(text, " ")
		all = append(all, lease.Ownership{Key: lease.Key{Host: Prod.Name, Name: name}, Owner: "address 10.0.0." + client, LastUsed: longAgo(i)})
	}
	pool, _ := s.Rule.Pool(policy.Facts{})
	results, err := s.Remember(s.TB.Context(), all, lease.Import{Replace: replace, Pools: []lease.SharedPool{{Pool: pool, Host: Prod.Name}}})
	var got []string
	for _, r := range results {
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(r.Verdict, r.Session, r.Owner)), " "))
	}
	if err != nil || !slices.Equal(got, want) {
		s.TB.Fatalf("importing %q gave %q, %v; want %q", names, got, err, want)
	}
}

func longAgo(i int) time.Time { return time.UnixMilli(1_700_000_000_123 + int64(i)) }

// imports tests the promises of [lease.Store.Remember].
func imports(promise func(name, rule string, check func(*testing.T, *Site))) {
	promise("an imported name goes to its owner", sticky, func(t *testing.T, s *Site) {
		s.Remembers(false, []string{"A3 3", "A1 1"}, "added", "added")
		if all, err := s.List(t.Context()); err != nil || !all[0].Since.Equal(longAgo(1)) {
			t.Errorf("the time of its last use is lost: %+v, %v", all, err)
		}
		s.Gets(9, "A2")
		s.Gets(1, "A1")
		s.Gets(3, "A3")
	})
	promise("an imported name is no longer fresh", sticky, func(_ *testing.T, s *Site) {
		s.Gets(0, "A1")
		s.Gets(8, "A2").Rest()
		s.Remembers(false, []string{"A3 3", "A2 2"}, "added", "added")
		Leave(s.Gets(9, "A3")) // the longest unused
		s.Gets(2, "A2")
	})
	promise("an import takes no name from a session", `device: "A{1..4}", sticky: true`, func(_ *testing.T, s *Site) {
		s.Gets(1, "A1")
		second := s.Gets(2, "A2")
		s.Rule = NewRule(s.TB, plain)
		s.Gets(3, "A3")
		s.Remembers(true, []string{"A1 1", "A2 7", "A3 7"}, "kept S1 address 10.0.0.1", "busy S2 address 10.0.0.2", "busy S3")
		Leave(second)
		s.Lists("A1 in use S1 address 10.0.0.1", "A2 remembered address 10.0.0.2", "A3 in use S3")
	})
	promise("an import replaces an owner only if asked", sticky, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		s.Remembers(false, []string{"A1 7"}, "owned address 10.0.0.1")
		s.Remembers(true, []string{"A1 7"}, "replaced address 10.0.0.1")
		s.Remembers(false, []string{"A1 7"}, "kept address 10.0.0.7")
		s.Gets(1, "A2")
		s.Gets(7, "A1")
	})
	promise("a large import leaves its gaps fresh", `device: "A{1..601}", sticky: true`, func(t *testing.T, s *Site) {
		s.Gets(1, "A1")
		var names []string
		for i := 2; i <= 600; i++ {
			if i != 400 {
				names = append(names, fmt.Sprintf("A%d 2", i))
			}
		}
		s.Remembers(false, names, slices.Repeat([]string{"added"}, len(names))...)
		if err := s.Release(t.Context(), Prod.Name, "A500", lease.Condition{}); err != nil {
			t.Fatal(err)
		}
		for i, want := range []string{"A400", "A500", "A601", "A2"} {
			s.Gets(3+i, want)
		}
	})
	promise("an import brings back a released name", sticky, func(t *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
		if err := s.Release(t.Context(), Prod.Name, "A1", lease.Condition{}); err != nil {
			t.Fatal(err)
		}
		s.Remembers(false, []string{"A1 1"}, "added")
		s.Gets(3, "A3")
		s.Gets(1, "A1")
	})
}
