// Package leasetest holds the contract of a [lease.Store] as tests, and a simulated
// site for the tests of each store.
package leasetest

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An Opener returns an empty store, which the caller closes.
type Opener func(testing.TB, lease.Hooks) lease.Store

// NewRule returns a rule with the given keys.
func NewRule(tb testing.TB, keys string) *policy.Rule {
	tb.Helper()
	p, err := policy.Parse("p.yaml", []byte("hosts: {h: {address: h}}\nlisteners: [{listen: ':0'}]\nrules: [{"+keys+"}]"))
	if err != nil {
		tb.Fatal(err)
	}
	return p.Rules[0]
}

// A Site is a store and the sessions that use it.
type Site struct {
	lease.Store
	TB       testing.TB
	Rule     *policy.Rule
	open     Opener
	ids      atomic.Int64
	foresees bool        // Gets also checks that the store foresees the name
	stuck    atomic.Bool // sessions ignore being ended

	mu      sync.Mutex
	visits  map[string]*Visit
	reasons map[string]string // by ended session
}

// A Visit is one simulated session.
type Visit struct {
	rewrite.Names
	mu       sync.Mutex // held during Take, like a session's lock
	Rule     *policy.Rule
	facts    policy.Facts
	ID, Name string
}

// NewSite opens a store, which lasts as long as the test. rule holds the keys of its rule.
func NewSite(tb testing.TB, open Opener, rule string) *Site {
	s := &Site{TB: tb, open: open, Rule: NewRule(tb, rule), visits: map[string]*Visit{}, reasons: map[string]string{}}
	s.Store = open(tb, lease.Hooks{End: s.end})
	tb.Cleanup(func() {
		if err := s.Close(context.Background()); err != nil {
			tb.Error(err)
		}
	})
	return s
}

func (s *Site) end(session, reason string) bool {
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

// Reason returns why the store asked for v to be ended, if it did.
func (s *Site) Reason(v *Visit) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reasons[v.ID]
}

// Arrive connects client n, which is at 10.0.0.n and, unless n is 0, is user Un.
func (s *Site) Arrive(n int) *Visit { return s.Roam(n, n) }

// Roam connects the user of client n from the address of client at.
func (s *Site) Roam(n, at int) *Visit {
	v := &Visit{Rule: s.Rule, ID: fmt.Sprint("S", s.ids.Add(1)), facts: factsOf(n)}
	v.facts.Client = factsOf(at).Client
	v.Names = s.Claim(Prod, v.ID)
	if s.Rule.Takeover {
		s.mu.Lock()
		s.visits[v.ID] = v
		s.mu.Unlock()
	}
	v.Again()
	return v
}

func factsOf(client int) (facts policy.Facts) {
	facts.Client = netip.AddrFrom4([4]byte{10, byte(client >> 16), byte(client >> 8), byte(client)}) //nolint:gosec // each byte is meant to be cut off
	if client != 0 {
		facts.User = "U" + strconv.Itoa(client)
	}
	return facts
}

// Prospect returns what the store foresees for a client.
func (s *Site) Prospect(client int) lease.Prospect {
	q := lease.Inquiry{Host: Prod.Name, Rule: s.Rule, Facts: factsOf(client)}
	q.Pool, _ = s.Rule.Pool(q.Facts)
	return s.Foresee(context.Background(), q)
}

// Again takes another name, as a session does after the host has turned its name down.
func (v *Visit) Again() string {
	v.mu.Lock()
	defer v.mu.Unlock()
	pool, _ := v.Rule.Pool(v.facts)
	v.Name, _ = v.Take(v.Rule, pool, v.facts)
	return v.Name
}

// Busy acts as if the host had said that the name is in use, and had hung up.
func (v *Visit) Busy() { rewrite.Requests{RestName: true, NameBusy: true}.ServeRest(v.Names) }

// Gets connects a client, which must get the name want.
func (s *Site) Gets(client int, want string) *Visit {
	s.TB.Helper()
	if s.foresees && !s.stuck.Load() {
		if got := s.Prospect(client).Name; got != want {
			s.TB.Fatalf("client %d was foreseen to get %q, want %q; the store has %q", client, got, want, s.Listing())
		}
	}
	v := s.Arrive(client)
	if v.Name != want {
		s.TB.Fatalf("client %d got %q, want %q; the store has %q", client, v.Name, want, s.Listing())
	}
	return v
}

// Listing returns a line for each name that is not fresh.
func (s *Site) Listing() (lines []string) {
	leases, err := s.List(context.Background())
	if err != nil {
		s.TB.Fatal(err)
	}
	for _, l := range leases {
		if l.Host != Prod.Name || l.Since.IsZero() {
			s.TB.Errorf("the store lists %+v", l)
		}
		line := fmt.Sprintln(l.Name, l.State, l.Session, l.Owner)
		if l.OnLoan {
			line += "lent " + l.Borrower
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return lines
}

// InUse counts the names in use.
func (s *Site) InUse() int {
	return strings.Count(strings.Join(s.Listing(), "\n"), string(lease.InUse))
}

// Next takes another name for v, which must be want.
func (s *Site) Next(v *Visit, want string) *Visit {
	s.TB.Helper()
	if v.Again() != want {
		s.TB.Fatalf("session %s went on to %q, want %q; the store has %q", v.ID, v.Name, want, s.Listing())
	}
	return v
}

// Lists checks the whole listing.
func (s *Site) Lists(want ...string) {
	s.TB.Helper()
	if got := s.Listing(); !slices.Equal(got, want) {
		s.TB.Fatalf("the store has %q, want %q", got, want)
	}
}

// Leave ends sessions.
func Leave(visits ...*Visit) {
	for _, v := range visits {
		v.Release()
	}
}

// Crowd connects n sessions at once. Session i belongs to the client that client(i) returns.
func (s *Site) Crowd(n int, client func(i int) int) []*Visit {
	visits := make([]*Visit, n)
	var wg sync.WaitGroup
	for i := range visits {
		wg.Go(func() { visits[i] = s.Arrive(client(i)) })
	}
	wg.Wait()
	return visits
}

// Fill connects clients 0 to n-1, a hundred at a time.
func (s *Site) Fill(n int) (visits []*Visit) {
	for len(visits) < n {
		visits = append(visits, s.Crowd(min(100, n-len(visits)), func(i int) int { return len(visits) + i })...)
	}
	return visits
}

// Prod is the host that a Site uses.
var Prod = &policy.Host{Name: "prod"}

// NewPool returns the names of a pattern.
func NewPool(tb testing.TB, pattern string) policy.Pool {
	tb.Helper()
	pool, err := NewRule(tb, "device: "+pattern).Pool(policy.Facts{})
	if err != nil {
		tb.Fatal(err)
	}
	return pool
}

// Take takes a name for nobody in particular.
func Take(claim rewrite.Names, pool policy.Pool) string {
	name, _ := claim.Take(nil, pool, policy.Facts{})
	return name
}
