package leasetest

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// faults tests that no temporary fault changes a name's owner.
func faults(promise func(name, rule string, check func(*testing.T, *Site))) {
	const first, second = "A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.2"
	promise("own name after a hang-up", sticky, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
		for range 2 {
			s.Gets(1, "A1").Rest()
			s.Gets(2, "A2").Rest()
		}
		Leave(s.Gets(2, "A2"), s.Gets(1, "A1"))
		s.Lists(first, second)
	})
	promise("a loan after repeated hang-ups", sticky, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		s.Gets(1, "A1").Rest()
		s.Gets(1, "A1").Rest()
		Leave(s.Gets(1, "A2"))
		Leave(s.Gets(1, "A1"))
		s.Lists(first)
	})
	promise("a loan at once if the name is busy", sticky, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		s.Gets(1, "A1").Busy()
		v := s.Gets(1, "A2")
		s.Lists("A1 resting address 10.0.0.1", "A2 in use S3 lent address 10.0.0.1")
		Leave(v)
		s.Gets(1, "A1")
	})
	promise("a busy name is its owner's last resort", `device: A1, sticky: true`, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		s.Gets(1, "A1").Busy()
		s.Gets(1, "A1")
		s.Lists("A1 in use S3 address 10.0.0.1")
	})
	promise("a lower name on loan does not replace the own", sticky, func(_ *testing.T, s *Site) {
		other := s.Gets(9, "A1")
		Leave(s.Gets(2, "A2"))
		s.Next(other, "A3").Rest()
		Leave(s.Next(s.Gets(2, "A2"), "A1"))
		Leave(s.Gets(2, "A2"), s.Gets(2, "A1"))
		s.Lists(second, "A3 resting")
	})
	promise("a borrowed name stays its owner's", `device: "A{1..2}", sticky: true`, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
		borrower := s.Next(s.Gets(1, "A1"), "A2")
		owner := s.Gets(2, "A1")
		s.Lists("A1 in use S4 address 10.0.0.1 lent address 10.0.0.2", "A2 in use S3 address 10.0.0.2 lent address 10.0.0.1")
		Leave(borrower, owner)
		Leave(s.Gets(1, "A1"), s.Gets(1, "A2"))
		s.Lists(first, second)
	})
	promise("a client whose name is lent borrows a fresh one", sticky, func(_ *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
		borrower := s.Next(s.Next(s.Gets(1, "A1"), "A3"), "A2")
		Leave(s.Gets(2, "A3"), borrower)
		s.Lists(first, second)
	})
	for fault, begin := range map[string]func(*Site) *Visit{
		"is busy": func(s *Site) *Visit { return s.Next(s.Gets(3, "A3"), "A2") },
		"rests": func(s *Site) *Visit {
			s.Gets(3, "A3").Rest()
			return s.Gets(3, "A2")
		},
		"is lent": func(s *Site) *Visit {
			s.Next(s.Gets(1, "A1"), "A3")
			return s.Gets(3, "A2")
		},
	} {
		promise("a newcomer only borrows while the fresh name "+fault, sticky, func(t *testing.T, s *Site) {
			a, b := s.Gets(1, "A1"), s.Gets(2, "A2")
			Leave(b, a)
			Leave(begin(s))
			if got := s.Listing(); got[0] != first || got[1] != second {
				t.Errorf("the store has %q", got)
			}
		})
	}
	promise("takeover of a loan gives the own name", takeover, func(t *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		old := s.Next(s.Gets(1, "A1"), "A2")
		successor := s.Gets(1, "A1")
		if s.Reason(old) == "" {
			t.Error("the session with the loan goes on")
		}
		Leave(s.Next(successor, "A2"))
		s.Lists(first)
	})
	promise("a name that is taken over stays its owner's if it is busy", takeover, func(_ *testing.T, s *Site) {
		s.Gets(1, "A1")
		Leave(s.Next(s.Gets(1, "A1"), "A2"))
		s.Lists(first)
	})
	promise("takeover spares a borrower", `device: "A{1..2}", sticky: true, takeover: true`, func(t *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
		borrower := s.Next(s.Gets(1, "A1"), "A2")
		s.Gets(2, "A1")
		if reason := s.Reason(borrower); reason != "" {
			t.Errorf("the borrower was told %q", reason)
		}
	})
	promise("a loan outlasts an upgrade", sticky, func(t *testing.T, s *Site) {
		Leave(s.Gets(1, "A1"))
		holding := s.Next(s.Gets(1, "A1"), "A2").Names.(lease.Claim).Holding()
		next := NewSite(t, s.open, sticky)
		claim := next.Adopt(holding)
		next.Lists("A2 in use S2 lent address 10.0.0.1")
		next.HeldAt("A2 10.0.0.1")
		claim.Release()
		next.Lists()
	})
}
