package proxy

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
)

// AddressBlocked says that an address has reached max_failures.
type AddressBlocked = signon.Blocked

// UserBlocked says that a user has reached max_failures.
type UserBlocked struct {
	// ID identifies the block to [Server.UnblockUser].
	ID string
	// User is empty unless the name is known to be that of a profile. Any other name may be a password
	// that was typed in the wrong field.
	User string
	// Address is where the last failure came from.
	Address      netip.Addr
	Failures     int
	Since, Until time.Time
}

// EventName implements [decode.Event].
func (*UserBlocked) EventName() string { return "user.blocked" }

// Describe implements [decode.Describer].
func (e *UserBlocked) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("user", e.User)
	f.String("address", e.Address.String())
	f.Int("failures", int64(e.Failures))
	f.String("until", e.Until.Format(time.RFC3339))
	return decode.Warning
}

func addressBlocked(b attempts.Block) AddressBlocked {
	return AddressBlocked{Address: b.Address, Failures: b.Failures, Since: b.Since, Until: b.Until}
}

func userBlocked(b attempts.Block) UserBlocked {
	return UserBlocked{ID: b.Handle(), User: b.User, Address: b.Address, Failures: b.Failures, Since: b.Since, Until: b.Until}
}

func (s *Server) blocks() (all []attempts.Block) {
	s.shared.UseLedger(func(l *attempts.Ledger) { all = l.Blocks(time.Now()) })
	return all
}

// lift ends the first block for which wanted returns true, and returns that block, or nil if there is
// none. The ledger cannot change between the test and the end of the block.
func (s *Server) lift(wanted func(attempts.Block) bool) (lifted *attempts.Block) {
	s.shared.UseLedger(func(l *attempts.Ledger) {
		now := time.Now()
		all := l.Blocks(now)
		if i := slices.IndexFunc(all, wanted); i >= 0 {
			lifted = &all[i]
			l.Lift(now, lifted.Subject())
		}
	})
	return lifted
}

// Blocks lists the addresses from which no sign-on reaches a host, the newest first.
func (s *Server) Blocks() (all []AddressBlocked) {
	for _, b := range s.blocks() {
		if b.UserID == "" {
			all = append(all, addressBlocked(b))
		}
	}
	return all
}

// UserBlocks lists the users for whom no sign-on reaches a host, the newest first.
func (s *Server) UserBlocks() (all []UserBlocked) {
	for _, b := range s.blocks() {
		if b.UserID != "" {
			all = append(all, userBlocked(b))
		}
	}
	return all
}

// Unblock lets an address try again, and reports whether it was blocked.
func (s *Server) Unblock(addr netip.Addr) bool {
	_, lifted := s.UnblockIf(addr, func(AddressBlocked) bool { return true })
	return lifted
}

// UnblockIf is like [Server.Unblock], but lifts the address's block only if confirm returns true for
// it. It also returns that block, or nil if the address is not blocked. confirm must not call the
// server.
func (s *Server) UnblockIf(addr netip.Addr, confirm func(AddressBlocked) bool) (block *AddressBlocked, lifted bool) {
	lifted = s.lift(func(b attempts.Block) bool {
		if b.Subject() != (attempts.Subject{Address: addr}) {
			return false
		}
		block = new(addressBlocked(b))
		return confirm(*block)
	}) != nil
	return block, lifted
}

// UnblockUser lifts the user's block that has the given ID, and returns the block. It reports false if
// no block has that ID.
func (s *Server) UnblockUser(id string) (_ UserBlocked, ok bool) {
	b := s.lift(func(b attempts.Block) bool { return b.UserID != "" && b.Handle() == id })
	if b == nil {
		return UserBlocked{}, false
	}
	return userBlocked(*b), true
}
