package leasetest

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// helpDesk tests what a store promises to someone who looks at a name and then acts on it.
func helpDesk(promise func(name, rule string, check func(*testing.T, *Site))) {
	promise("a name in use has its holder's address", plain, func(_ *testing.T, s *Site) {
		a, b := s.Gets(1, "A1"), s.Gets(2, "A2")
		s.HeldAt("A1 10.0.0.1", "A2 10.0.0.2")
		a.Rest()
		b.Again()
		s.HeldAt("A1", "A3 10.0.0.2")
	})
	promise("a takeover brings its address", `device: A1, sticky: user, takeover: true`, func(_ *testing.T, s *Site) {
		s.Gets(1, "A1")
		s.Roam(1, 7)
		s.HeldAt("A1 10.0.0.7")
	})
	promise("a failed takeover leaves the address", `device: A1, sticky: user, takeover: true`, func(_ *testing.T, s *Site) {
		s.stuck.Store(true)
		s.Gets(1, "A1")
		s.Roam(1, 7)
		s.HeldAt("A1 10.0.0.1")
	})
	promise("release only what was seen", `device: A1, sticky: true`, func(t *testing.T, s *Site) {
		release := func(only lease.Condition, want error) {
			t.Helper()
			if err := s.Release(t.Context(), Prod.Name, "A1", only); !errors.Is(err, want) {
				t.Fatalf("got %v, want %v; the store has %q", err, want, s.Listing())
			}
		}
		first := lease.Condition{State: lease.Remembered, Owner: new("address 10.0.0.1")}
		v := s.Gets(1, "A1")
		release(first, lease.ErrChanged)
		release(lease.Condition{Owner: first.Owner}, lease.ErrInUse)
		Leave(v)
		Leave(s.Gets(2, "A1"))
		release(first, lease.ErrChanged)
		release(lease.Condition{Owner: new("")}, lease.ErrChanged)
		release(lease.Condition{State: lease.Resting}, lease.ErrChanged)
		s.Lists("A1 remembered address 10.0.0.2")
		release(lease.Condition{State: lease.Remembered, Owner: new("address 10.0.0.2")}, nil)
		release(first, lease.ErrUnknown)
		s.Gets(3, "A1").Rest()
		release(lease.Condition{State: lease.Resting, Owner: new("")}, nil)
		s.Lists()
	})
	promise("a release never hits the next owner", `device: A1, sticky: true`, func(t *testing.T, s *Site) {
		for range 50 {
			Leave(s.Gets(1, "A1"))
			var desk sync.WaitGroup
			desk.Go(func() { // the release may come before client 2 arrives, or after
				_ = s.Release(t.Context(), Prod.Name, "A1", lease.Condition{Owner: new("address 10.0.0.1")})
			})
			Leave(s.Arrive(2))
			desk.Wait()
			s.Lists("A1 remembered address 10.0.0.2")
		}
	})
}

// HeldAt checks the list of names that are not fresh. Each item of want is a name, followed by its holder's
// address if it is in use.
func (s *Site) HeldAt(want ...string) {
	s.TB.Helper()
	leases, err := s.List(s.TB.Context())
	var got []string
	for _, l := range leases {
		got = append(got, strings.TrimSpace(l.Name+" "+l.Address))
	}
	if err != nil || !slices.Equal(got, want) {
		s.TB.Fatalf("the names are held at %q, %v; want %q", got, err, want)
	}
}
