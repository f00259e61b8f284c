package accept

import (
	"fmt"
	"net/netip"
	"sync"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/quota"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// maxExplaining bounds the sessions over a limit that are being told so on their
// own terms, which takes a negotiation. The rest get a line of text.
const maxExplaining = 256

type seatKind uint8

const (
	noSeat seatKind = iota
	admitted
	explaining
)

// Seats counts sessions against the policy's limits.
type Seats struct {
	// Holdable returns how many sessions may have a client returning, which needs room to say so.
	Holdable func() int
	// Rules counts them against each rule's max_sessions.
	Rules quota.Counter

	mu        sync.Mutex
	taken     [explaining + 1]int // by kind
	byAddress map[netip.Addr]int  // of those admitted
}

// A Seat is what one session counts as.
type Seat struct {
	// Place is the session's under its rule. It moves and is released with the seat.
	Place quota.Place

	seats   *Seats
	kind    seatKind
	address netip.Addr // that it counts against, once known
}

// Seat returns one that does not count yet.
func (all *Seats) Seat() *Seat { return &Seat{Place: all.Rules.Place(), seats: all} }

// Foresee returns the refusal that a new client would get for being over a limit, or nil.
func (all *Seats) Foresee(limits policy.Limits, addr netip.Addr) *rewrite.Refusal {
	all.mu.Lock()
	defer all.mu.Unlock()
	switch {
	case all.taken[admitted] >= limits.Sessions:
		return overSessionLimit(limits)
	case all.byAddress[addr.Unmap()] >= limits.SessionsPerAddress:
		return overAddressLimit(limits)
	}
	return nil
}

func overSessionLimit(limits policy.Limits) *rewrite.Refusal {
	reason := fmt.Sprintf("The proxy has %d sessions already, which is its limit (limits.sessions).", limits.Sessions)
	return &rewrite.Refusal{Outcome: decode.Refused, Reason: reason, Cause: rewrite.SessionLimit}
}

func overAddressLimit(limits policy.Limits) *rewrite.Refusal {
	reason := fmt.Sprintf("This address has %d sessions already, which is the limit (limits.sessions_per_address).", limits.SessionsPerAddress)
	return &rewrite.Refusal{Outcome: decode.Refused, Reason: reason, Cause: rewrite.AddressLimit}
}

// Take seats a session that has just been accepted.
func (s *Seat) Take(limits policy.Limits) {
	s.seats.mu.Lock()
	defer s.seats.mu.Unlock()
	s.change(s.seats.taken[admitted] < limits.Sessions, netip.Addr{})
}

func (s *Seat) takeAddress(addr netip.Addr, limits policy.Limits) {
	s.seats.mu.Lock()
	defer s.seats.mu.Unlock()
	if s.kind == admitted {
		s.change(s.seats.byAddress[addr] < limits.SessionsPerAddress, addr)
	}
}

// Grant seats a session whatever the limits, as when it changes its address or its process.
func (s *Seat) Grant(isAdmitted bool, addr netip.Addr) {
	s.Place.Move(addr)
	s.seats.mu.Lock()
	defer s.seats.mu.Unlock()
	s.change(isAdmitted, addr)
}

// Release gives up the seat.
func (s *Seat) Release() {
	s.Place.Release()
	s.seats.mu.Lock()
	defer s.seats.mu.Unlock()
	s.leave()
}

// State returns the arguments that [Seat.Grant] would need.
func (s *Seat) State() (isAdmitted bool, addr netip.Addr) {
	s.seats.mu.Lock()
	defer s.seats.mu.Unlock()
	return s.kind == admitted, s.address
}

func (s *Seat) change(isAdmitted bool, addr netip.Addr) {
	s.leave()
	s.address = addr
	if isAdmitted {
		s.kind = admitted
	} else if s.seats.taken[explaining] < maxExplaining+s.seats.Holdable() {
		s.kind = explaining
	}
	s.count(1)
}

func (s *Seat) leave() {
	s.count(-1)
	s.kind, s.address = noSeat, netip.Addr{}
}

func (s *Seat) count(n int) {
	all := s.seats
	all.taken[s.kind] += n
	if s.kind != admitted || !s.address.IsValid() {
		return
	}
	if all.byAddress == nil {
		all.byAddress = map[netip.Addr]int{}
	}
	all.byAddress[s.address] += n
	if all.byAddress[s.address] == 0 {
		delete(all.byAddress, s.address)
	}
}
