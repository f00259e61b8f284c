package attempts

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxTallies bounds the addresses and users that are remembered.
const maxTallies = 1 << 16

// Limits are a rule's max_failures. Zero is no limit.
type Limits struct {
	PerUser, PerAddress int
	// Trial says that the limits are in trial mode. Failures under them are counted separately, and
	// block nobody.
	Trial bool `json:",omitempty"`
}

// An Attempt is one attempt to sign on, with the address and the users that it counts against.
type Attempt struct {
	Address netip.Addr
	// Users has the [UserID] of each name that the host might take for the user.
	Users  []string `json:",omitempty"`
	Limits Limits
}

// UserID returns a hash to keep in place of a user name, because the name may be a password that was
// typed in the wrong field.
func UserID(name string) string {
	sum := sha256.Sum256([]byte(name))
	return hex.EncodeToString(sum[:8])
}

// A Subject is what failures count against: an address or a user.
type Subject struct {
	Address netip.Addr `json:",omitzero"`
	UserID  string     `json:",omitempty"`
	Trial   bool       `json:",omitempty"` // as in [Limits]
}

// subjects yields each subject that the attempt counts against, with its limit. If the user cannot be
// read, the attempt counts against an imaginary user who stands for the address.
func (a Attempt) subjects(yield func(Subject, int) bool) {
	if a.Limits.PerAddress > 0 && !yield(Subject{Address: a.Address, Trial: a.Limits.Trial}, a.Limits.PerAddress) {
		return
	}
	users := a.Users
	if len(users) == 0 {
		users = []string{UserID("from " + a.Address.String())}
	}
	for _, id := range users {
		if a.Limits.PerUser > 0 && !yield(Subject{UserID: id, Trial: a.Limits.Trial}, a.Limits.PerUser) {
			return
		}
	}
}

// Handle returns the id by which an operator refers to a user's block. The UserID would not do,
// because a password could be guessed from it.
func (b *Block) Handle() string {
	return strconv.FormatInt(b.Since.UnixNano(), 36)
}

// A Ledger counts failed sign-ons, and those that are on their way to the host. The zero
// value is empty.
type Ledger struct {
	tallies map[Subject]*tally
	flights map[string]Attempt // by session
}

type tally struct {
	failures []time.Time // the oldest first
	inFlight int
	block    *Block
}

// age forgets the failures and the block that have expired, and reports whether t is now empty.
func (t *tally) age(now time.Time) (empty bool) {
	if t.block != nil && !now.Before(t.block.Until) {
		t.block = nil
	}
	t.failures = slices.DeleteFunc(t.failures, func(at time.Time) bool { return now.Sub(at) >= policy.BlockTime })
	return t.block == nil && t.inFlight == 0 && len(t.failures) == 0
}

// use calls f with a subject's tally. Afterwards the tally is kept only if it is not empty.
func (l *Ledger) use(now time.Time, s Subject, f func(*tally)) {
	t := cmp.Or(l.tallies[s], new(tally))
	t.age(now)
	f(t)
	if t.age(now) {
		delete(l.tallies, s)
	} else if l.tallies[s] == nil {
		l.makeRoom(now)
		l.tallies[s] = t
	}
}

// makeRoom drops tallies when the ledger is full. It drops those with a block last, so that a flood of
// other failures does not lift anyone's block.
func (l *Ledger) makeRoom(now time.Time) {
	if l.tallies == nil {
		l.tallies = map[Subject]*tally{}
	} else if len(l.tallies) < maxTallies {
		return
	}
	maps.DeleteFunc(l.tallies, func(_ Subject, t *tally) bool { return t.age(now) })
	for _, blocksToo := range []bool{false, true} {
		maps.DeleteFunc(l.tallies, func(_ Subject, t *tally) bool {
			return len(l.tallies) > maxTallies*7/8 && t.inFlight == 0 && (blocksToo || t.block == nil)
		})
	}
}

// Block returns the block that keeps an attempt from the host, or nil. If both the address and a user
// are blocked, it returns the address's block.
func (l *Ledger) Block(now time.Time, a Attempt) *Block {
	for s := range a.subjects {
		if t := l.tallies[s]; t != nil && t.block != nil && now.Before(t.block.Until) {
			return t.block
		}
	}
	return nil
}

// HasRoom reports whether an attempt may go to the host now. It must wait if the attempts in flight
// could reach a limit by failing.
func (l *Ledger) HasRoom(now time.Time, a Attempt) bool {
	room := true
	for s, limit := range a.subjects {
		l.use(now, s, func(t *tally) {
			room = room && t.block == nil && (t.inFlight == 0 || t.inFlight+len(t.failures) < limit)
		})
	}
	return room
}

// Begin counts an attempt as in flight, until [Ledger.End].
func (l *Ledger) Begin(now time.Time, a Attempt) {
	for s := range a.subjects {
		l.use(now, s, func(t *tally) { t.inFlight++ })
	}
}

// End says that an attempt is out of flight: the host has answered it, or never will.
func (l *Ledger) End(now time.Time, a Attempt) {
	for s := range a.subjects {
		l.use(now, s, func(t *tally) { t.inFlight-- })
	}
}

// Fail counts a failure, and returns the blocks that it begins. profile is the user's name, if that is
// known not to be a password.
//
// A successful sign-on does not reset the count. If it did, a guesser who knows one good password
// would never be stopped.
func (l *Ledger) Fail(now time.Time, a Attempt, profile string) (begun []Block) {
	for s, limit := range a.subjects {
		l.use(now, s, func(t *tally) {
			if t.block != nil {
				return
			}
			t.failures = append(t.failures, now)
			if len(t.failures) < limit {
				return
			}
			since := now.Add(time.Duration(len(begun))) // so that each block has a different Handle
			t.block = &Block{Address: a.Address, UserID: s.UserID, Failures: len(t.failures), Since: since, Until: now.Add(policy.BlockTime)}
			if s.UserID == UserID(profile) {
				t.block.User = profile
			}
			t.failures = nil
			begun = append(begun, *t.block)
		})
	}
	return begun
}

// Lift ends a block, and reports whether there was one.
func (l *Ledger) Lift(now time.Time, s Subject) (lifted bool) {
	l.use(now, s, func(t *tally) {
		lifted = t.block != nil
		t.block = nil
	})
	return lifted
}

// Blocks returns the blocks that are in force, the newest first.
func (l *Ledger) Blocks(now time.Time) (all []Block) {
	for s, t := range l.tallies {
		if t.block != nil && !s.Trial && now.Before(t.block.Until) {
			all = append(all, *t.block)
		}
	}
	slices.SortFunc(all, func(a, b Block) int {
		return cmp.Or(b.Since.Compare(a.Since), a.Address.Compare(b.Address), cmp.Compare(a.UserID, b.UserID))
	})
	return all
}
