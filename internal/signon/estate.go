package signon

import (
	"encoding/json"
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// What this package knows goes to the next process in these forms. Taking one in twice
// does no harm.

// Rulings returns the last on each stored password, as a store would have them.
func (k *Keeper) Rulings() map[string]json.RawMessage {
	all := map[string]json.RawMessage{}
	for s := range k.uses(func(*policy.Host, *policy.SignOn) bool { return true }) {
		k.mu.Lock()
		r := s.ruling
		k.mu.Unlock()
		if !r.Since.IsZero() {
			all[s.key()], _ = json.Marshal(r) // only a year beyond 9999 could fail
		}
	}
	return all
}

// Inherit takes those rulings that are later than its own.
func (k *Keeper) Inherit(rulings map[string]json.RawMessage) {
	if len(rulings) == 0 { // which spares the slow keys
		return
	}
	for s := range k.uses(func(*policy.Host, *policy.SignOn) bool { return true }) {
		var r ruling
		_ = json.Unmarshal(rulings[s.key()], &r) // none is the earliest of all
		k.mu.Lock()
		if r.Since.After(s.Since) {
			s.adopt(r)
		}
		k.mu.Unlock()
	}
}

// A Tally is what counts against an address.
type Tally struct {
	Address  netip.Addr
	Failures []time.Time `json:",omitempty"`
	Block    *Blocked    `json:",omitempty"`
}

// Tallies returns what has come to count since a time.
func (th *Throttle) Tallies(since time.Time) (all []Tally) {
	th.mu.Lock()
	defer th.mu.Unlock()
	for addr, t := range th.tallies {
		to := Tally{addr, slices.DeleteFunc(slices.Clone(t.failures), since.After), t.block}
		if t.block != nil && since.After(t.block.Since) {
			to.Block = nil
		}
		if len(to.Failures) > 0 || to.Block != nil {
			all = append(all, to)
		}
	}
	return all
}

// Inherit adds tallies to those that th has.
func (th *Throttle) Inherit(all []Tally) {
	for _, from := range all {
		th.use(from.Address, func(t *tally, _ time.Time) {
			t.failures = append(t.failures, from.Failures...)
			slices.SortFunc(t.failures, time.Time.Compare)
			if t.failures = slices.CompactFunc(t.failures, time.Time.Equal); t.block == nil {
				t.block = from.Block
			}
		})
	}
}

// Digest waits until p's hash is made.
func (p *Proof) Digest() Digest {
	p.made()
	return p.digest
}

// Proof returns the one that d came from.
func (d Digest) Proof() *Proof { return &Proof{digest: d, made: func() {}} }
