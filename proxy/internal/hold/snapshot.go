package hold

import (
	"cmp"
	"encoding/json"
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// A Snapshot is a keeper as it goes to the new process in an upgrade.
type Snapshot struct {
	progress
	Credentials *resume.List
	Away        *savedHold `json:",omitempty"`

	// Release a0c238a writes and reads these in place of Credentials. In its snapshots, Password may
	// also be a password that was typed.
	Logins   []login `json:",omitempty"`
	Monocase bool    `json:",omitempty"`
}

type login struct {
	User   string
	Digest *resume.Secret `json:",omitempty"`
	Stored bool           `json:",omitempty"`
}

type savedHold struct {
	LastSeen, Since, Until time.Time
	resume.Guesses
}

// Held reports whether s, which may be nil, is of a session with no client.
func (s *Snapshot) Held() bool { return s != nil && s.Away != nil }

// Hash makes the hashes that a snapshot needs. It is slow, and needs no lock.
func (k *Keeper) Hash() {
	if !k.credentials.now().Hashed() {
		k.roster.hasher.moving.Lock()
		defer k.roster.hasher.moving.Unlock()
		k.credentials.hashed()
	}
}

// Movable reports whether a snapshot can be taken now. Every password must be hashed. A held session
// also waits while this process is speaking to a client that may be returning to it.
func (k *Keeper) Movable() bool {
	return k.credentials.now().Hashed() && (k.hold == nil || !k.roster.hasArrivals(k.Identity.origin))
}

// InRecord reports whether the keeper is holding back a part of a record.
func (k *Keeper) InRecord() bool { return k.Up.Partial != nil || k.Down.Partial != nil }

// Snapshot returns the keeper's state. The keeper must be [Keeper.Movable].
func (k *Keeper) Snapshot() *Snapshot {
	to := &Snapshot{progress: k.progress, Credentials: k.credentials.now()}
	if !to.Credentials.Empty() {
		user, digest, stored := to.Credentials.Legacy()
		to.Logins = []login{{user, digest, stored}}
	}
	if h := k.hold; h != nil {
		to.Away = &savedHold{h.LastSeen, h.Since, h.Until, *h.guesses.Load()}
	}
	return to
}

// Restore gives a new keeper the state in a snapshot. If the session's rule has hold, [Keeper.Adopt]
// must have been called. auditor is the snapshot of the session's auditor.
func (k *Keeper) Restore(from *Snapshot, auditor json.RawMessage) error {
	k.progress = from.progress
	switch {
	case k.Started() && k.settings == nil, from.Held() && !k.Started():
		return errors.New("the session's rule does not hold")
	case from.Credentials != nil:
		k.credentials.list = *from.Credentials
	case k.settings != nil:
		return k.restoreLogins(from, auditor)
	}
	return nil
}

// restoreLogins builds the list of credentials from a snapshot of release a0c238a, which has no such
// list.
func (k *Keeper) restoreLogins(from *Snapshot, auditor json.RawMessage) error {
	list := &k.credentials.list
	for _, l := range from.Logins {
		list.AddLegacy(l.User, l.Digest, l.Stored)
	}
	var attempt struct {
		Attempting, Automatic bool
		Trying                string
	}
	err := json.Unmarshal(auditor, &attempt)
	level, _ := k.cfg.Guard.Level()
	list.AnyCase = from.Monocase || level == 0 || level == 1
	if attempt.Automatic && k.stored != nil {
		list.Stored(k.stored.User)
	} else if attempt.Attempting {
		list.Automatic(cmp.Or(attempt.Trying, k.cfg.Info.User), from.Password)
	}
	if !attempt.Automatic { // that release's auditor did not keep the system's name
		k.auditor.Observe(time.Now(), k.cfg.Info, &decode.Startup{System: from.System})
	}
	return err
}

// SavedHold returns the hold that a restored keeper must begin. described is the hold by which this
// process knew the session before it moved, or nil.
func (k *Keeper) SavedHold(from *Snapshot, described *Hold) *Hold {
	h := k.newHold(from.Away.LastSeen, from.Away.Since, from.Away.Until)
	h.takeGuesses(from.Away.Guesses, described)
	return h
}

// TakePlace puts a restored session on the roster, in place of the entry that stood for it while it
// was in the old process.
func (k *Keeper) TakePlace(of Session) {
	if k.Started() {
		k.roster.enter(k.cfg.Relay, k.Identity, k.credentials, of)
	}
}

// A RosterSnapshot is a roster as it goes to the new process.
type RosterSnapshot struct {
	Shared   []sharedIdentity    `json:",omitempty"`
	Overflow time.Time           `json:",omitzero"`
	Roster   map[string]Identity `json:",omitempty"` // by session
}

type sharedIdentity struct {
	Identity Identity
	Until    time.Time
}

// Snapshot returns what the roster has learned since a time.
func (r *Roster) Snapshot(since time.Time) RosterSnapshot {
	r.mu.Lock()
	defer r.mu.Unlock()
	to := RosterSnapshot{Overflow: r.overflow, Roster: map[string]Identity{}}
	for id, until := range r.shared {
		if until.Add(-sharedTime).After(since) {
			to.Shared = append(to.Shared, sharedIdentity{id, until})
		}
	}
	for s, m := range r.members {
		if _, ending := s.HoldState(); m.joined.After(since) && !ending {
			to.Roster[s.ID()] = m.identity
		}
	}
	return to
}

// Merge adds a snapshot to the roster. remote returns the stand-in for a session that is in the old
// process, or nil.
func (r *Roster) Merge(from RosterSnapshot, remote func(id string) Session) {
	for id, identity := range from.Roster {
		if s := remote(id); s != nil {
			r.enter(s, identity, nil, s)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, shared := range from.Shared {
		if shared.Until.After(r.shared[shared.Identity]) {
			r.share(shared.Identity, shared.Until.Add(-sharedTime))
		}
	}
	if from.Overflow.After(r.overflow) {
		r.overflow = from.Overflow
	}
}
