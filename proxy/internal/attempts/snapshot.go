package attempts

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// A Snapshot is a ledger as it goes to the new process in an upgrade.
type Snapshot struct {
	Tallies []Tally            `json:",omitempty"` // of addresses
	Users   []Tally            `json:",omitempty"` // the tallies of users, which release a0c238a does not read
	Flights map[string]Attempt `json:",omitempty"` // by session
}

// A Tally holds the failures and the block of one subject.
type Tally struct {
	Subject
	Failures []time.Time `json:",omitempty"`
	Block    *Block      `json:",omitempty"`
}

// Snapshot returns a copy of the whole ledger.
func (l *Ledger) Snapshot() Snapshot {
	to := Snapshot{Flights: maps.Clone(l.flights)}
	for s, t := range l.tallies {
		tally := Tally{s, slices.Clone(t.failures), t.block}
		if s.UserID == "" {
			to.Tallies = append(to.Tallies, tally)
		} else {
			to.Users = append(to.Users, tally)
		}
	}
	return to
}

// Merge adds a snapshot to the ledger. Merging the same snapshot twice does no harm.
func (l *Ledger) Merge(now time.Time, from Snapshot) {
	for _, saved := range slices.Concat(from.Tallies, from.Users) {
		l.use(now, saved.Subject, func(t *tally) {
			t.failures = append(t.failures, saved.Failures...)
			slices.SortFunc(t.failures, time.Time.Compare)
			t.failures = slices.CompactFunc(t.failures, time.Time.Equal)
			t.block = cmp.Or(t.block, saved.Block)
		})
	}
	for session, a := range from.Flights {
		l.Serve(session, Request{Op: Begin, At: now, Attempt: a})
	}
}
