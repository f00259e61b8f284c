package proxy

import (
	"net/netip"
	"sync"
)

// maxExplaining bounds the sessions over a limit that are being told so on their
// own terms, which takes a negotiation. The rest get a line of text.
const maxExplaining = 256

// A seat is what a session counts as.
type seat uint8

const (
	noSeat seat = iota
	admitted
	explaining
)

// seats counts sessions against the policy's limits.
type seats struct {
	mu        sync.Mutex
	taken     [explaining + 1]int // by seat
	byAddress map[netip.Addr]int  // of those admitted
}

// claim seats a session that has just been accepted.
func (t *seats) claim(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sit(s, t.taken[admitted] < s.policy.Limits.Sessions)
}

// claimAddress counts an admitted session against its address, once that is known.
func (t *seats) claimAddress(s *session, addr netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s.seat != admitted {
		return
	}
	if s.address = addr; t.byAddress[addr] >= s.policy.Limits.SessionsPerAddress {
		t.taken[admitted]--
		t.sit(s, false)
		return
	}
	t.byAddress[addr]++
}

func (t *seats) sit(s *session, room bool) {
	switch {
	case room:
		s.seat = admitted
	case t.taken[explaining] < maxExplaining+s.server.roster.size(): // any of those may have a client returning
		s.seat = explaining
	default:
		s.seat = noSeat
	}
	t.taken[s.seat]++
}

func (t *seats) release(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.taken[s.seat]--
	if s.seat == admitted && s.address.IsValid() {
		decrement(t.byAddress, s.address)
	}
	s.address = netip.Addr{}
}

// move counts an admitted session against another address, whatever its limit.
func (t *seats) move(s *session, addr netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.byAddress[addr]++
	decrement(t.byAddress, s.address)
	s.address = addr
}

// of returns whether s is admitted, and what address it counts against.
func (t *seats) of(s *session) (bool, netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return s.seat == admitted, s.address
}

// grant seats a session of another process, whatever the limits.
func (t *seats) grant(s *session, isAdmitted bool, addr netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sit(s, isAdmitted); isAdmitted && addr.IsValid() {
		s.address = addr
		t.byAddress[addr]++
	}
}
