package signon

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	// BlockTime is how long failures count, and how long they block an address.
	BlockTime = 15 * time.Minute
	// maxTallies bounds the addresses that are remembered.
	maxTallies = 1 << 16
)

// Blocked says that no attempt to sign on from an address reaches the host for now.
type Blocked struct {
	Address      netip.Addr
	Failures     int
	Since, Until time.Time
}

// EventName implements [decode.Event].
func (*Blocked) EventName() string { return "address.blocked" }

// Describe implements [decode.Describer].
func (e *Blocked) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("address", e.Address.String())
	f.Int("failures", int64(e.Failures))
	f.String("until", e.Until.Format(time.RFC3339))
	return decode.Warning
}

// A Throttle counts the failed sign-ons of each address. The zero value is ready to
// use, and it is safe for concurrent use.
type Throttle struct {
	mu      sync.Mutex
	tallies map[netip.Addr]*tally
}

type tally struct {
	failures []time.Time // the oldest first
	trying   int
	block    *Blocked
}

// age forgets what no longer counts, and reports whether that was all.
func (t *tally) age(now time.Time) (empty bool) {
	if t.block != nil && !now.Before(t.block.Until) {
		t.block = nil
	}
	t.failures = slices.DeleteFunc(t.failures, func(at time.Time) bool { return now.Sub(at) >= BlockTime })
	return t.block == nil && t.trying == 0 && len(t.failures) == 0
}

// use gives f the address's tally, which is kept only if it holds anything.
func (th *Throttle) use(addr netip.Addr, f func(*tally, time.Time)) {
	th.mu.Lock()
	defer th.mu.Unlock()
	now, t := time.Now(), cmp.Or(th.tallies[addr], new(tally))
	t.age(now)
	if f(t, now); t.age(now) {
		delete(th.tallies, addr)
	} else if th.tallies[addr] == nil {
		th.makeRoom(now)
		th.tallies[addr] = t
	}
}

// makeRoom gives up blocks only if there is nothing else, so that a flood of failures
// from other addresses frees nobody.
func (th *Throttle) makeRoom(now time.Time) {
	if th.tallies == nil {
		th.tallies = map[netip.Addr]*tally{}
	} else if len(th.tallies) < maxTallies {
		return
	}
	maps.DeleteFunc(th.tallies, func(_ netip.Addr, t *tally) bool { return t.age(now) })
	for _, blocksToo := range []bool{false, true} {
		maps.DeleteFunc(th.tallies, func(_ netip.Addr, t *tally) bool {
			return len(th.tallies) > maxTallies*7/8 && t.trying == 0 && (blocksToo || t.block == nil)
		})
	}
}

// Block returns the address's, or nil.
func (th *Throttle) Block(addr netip.Addr) (block *Blocked) {
	th.use(addr, func(t *tally, _ time.Time) { block = t.block })
	return block
}

// Begin asks leave for one attempt. There is none while those in flight could, by
// failing, reach the limit. After true, the caller must call [Throttle.End].
func (th *Throttle) Begin(addr netip.Addr, limit int) (ok bool) {
	th.use(addr, func(t *tally, _ time.Time) {
		if ok = t.block == nil && (t.trying == 0 || t.trying+len(t.failures) < limit); ok {
			t.trying++
		}
	})
	return ok
}

// End says that an attempt has had its verdict, or will get none.
func (th *Throttle) End(addr netip.Addr) {
	th.use(addr, func(t *tally, _ time.Time) { t.trying-- })
}

// Fail counts a failure, and returns the block that it begins, if any. A success
// takes back no failure, or a guesser with one good password would never be stopped.
func (th *Throttle) Fail(addr netip.Addr, limit int) (begun *Blocked) {
	th.use(addr, func(t *tally, now time.Time) {
		if t.block != nil {
			return
		}
		if t.failures = append(t.failures, now); len(t.failures) >= limit {
			begun = &Blocked{Address: addr, Failures: len(t.failures), Since: now, Until: now.Add(BlockTime)}
			t.block, t.failures = begun, nil
		}
	})
	return begun
}

// Lift ends a block, and reports whether there was one.
func (th *Throttle) Lift(addr netip.Addr) (lifted bool) {
	th.use(addr, func(t *tally, _ time.Time) { lifted, t.block = t.block != nil, nil })
	return lifted
}

// Blocks returns the newest first.
func (th *Throttle) Blocks() (all []Blocked) {
	th.mu.Lock()
	now := time.Now()
	for _, t := range th.tallies {
		if t.block != nil && now.Before(t.block.Until) {
			all = append(all, *t.block)
		}
	}
	th.mu.Unlock()
	slices.SortFunc(all, func(a, b Blocked) int { return cmp.Or(b.Since.Compare(a.Since), a.Address.Compare(b.Address)) })
	return all
}
