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
	Users   []Tally            `json:",omitempty"` // and of users, which release a0c238a does not know
	Flights map[string]Attempt `json:",omitempty"` // by session
}

// A Tally is what counts against a subject.
type Tally struct {
	Subject
	Failures []time.Time `json:",omitempty"`
	Block    *Block      `json:",omitempty"`
}

// Snapshot returns all that l has.
func (l *Ledger) Snapshot() Snapshot {
	to := Snapshot{Flights: maps.Clone(l.flights)}
	for s, t := range l.tallies {
		if tally := (Tally{s, slices.Clone(t.failures), t.block}); s.UserID == "" {
			to.Tallies = append(to.Tallies, tally)
		} else {
			to.Users = append(to.Users, tally)
		}
	}
	return to
}

// Merge adds a snapshot to what l has. Taking one in twice does no harm.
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
