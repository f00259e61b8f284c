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

// maxExplaining bounds how many clients over a limit can be negotiating at once, so that they can be
// shown why they are refused. Any more get only a line of text.
const maxExplaining = 256

type slotKind uint8

const (
	noSlot     slotKind = iota // not counted
	admitted                   // within the limits
	explaining                 // over a limit, and negotiating in order to be told so
)

// Slots counts sessions against the policy's limits.
type Slots struct {
	// Holdable returns how many sessions could be held. That many more clients may negotiate while
	// over a limit, because each may be returning to such a session.
	Holdable func() int
	// Rules counts sessions against each rule's max_sessions.
	Rules quota.Counter

	mu        sync.Mutex
	taken     [explaining + 1]int // by kind
	byAddress map[netip.Addr]int  // admitted sessions only
}

// A Slot is one session's place in the counts of [Slots].
type Slot struct {
	// Place counts the session against its rule's max_sessions. It moves and is released with the
	// slot.
	Place quota.Place

	slots   *Slots
	kind    slotKind
	address netip.Addr // the client's address that it counts against, once known
}

// Slot returns a new slot, which is not counted yet.
func (all *Slots) Slot() *Slot { return &Slot{Place: all.Rules.Place(), slots: all} }

// Foresee returns the refusal that a new client would get for being over a limit, or nil.
func (all *Slots) Foresee(limits policy.Limits, addr netip.Addr) *rewrite.Refusal {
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

// Take counts a session that has just been accepted, against limits.sessions.
func (s *Slot) Take(limits policy.Limits) {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	s.change(s.slots.taken[admitted] < limits.Sessions, netip.Addr{})
}

// takeAddress counts an admitted session against limits.sessions_per_address.
func (s *Slot) takeAddress(addr netip.Addr, limits policy.Limits) {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	if s.kind == admitted {
		s.change(s.slots.byAddress[addr] < limits.SessionsPerAddress, addr)
	}
}

// Grant counts a session without checking the limits. It is for a session that changes its client's
// address, or that comes from the old process.
func (s *Slot) Grant(isAdmitted bool, addr netip.Addr) {
	s.Place.Move(addr)
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	s.change(isAdmitted, addr)
}

// Release stops counting the session.
func (s *Slot) Release() {
	s.Place.Release()
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	s.leave()
}

// State returns the arguments that [Slot.Grant] would need.
func (s *Slot) State() (isAdmitted bool, addr netip.Addr) {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	return s.kind == admitted, s.address
}

func (s *Slot) change(isAdmitted bool, addr netip.Addr) {
	s.leave()
	s.address = addr
	if isAdmitted {
		s.kind = admitted
	} else if s.slots.taken[explaining] < maxExplaining+s.slots.Holdable() {
		s.kind = explaining
	}
	s.count(1)
}

func (s *Slot) leave() {
	s.count(-1)
	s.kind, s.address = noSlot, netip.Addr{}
}

func (s *Slot) count(n int) {
	all := s.slots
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
