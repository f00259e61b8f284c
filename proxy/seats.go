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
	if t.byAddress == nil {
		t.byAddress = map[netip.Addr]int{}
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
		t.leave(s.address)
	}
	s.address = netip.Addr{}
}

// move counts an admitted session against another address, whatever its limit.
func (t *seats) move(s *session, addr netip.Addr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.byAddress[addr]++
	t.leave(s.address)
	s.address = addr
}

func (t *seats) leave(addr netip.Addr) {
	if t.byAddress[addr]--; t.byAddress[addr] == 0 {
		delete(t.byAddress, addr)
	}
}
