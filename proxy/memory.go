package proxy

import (
	"encoding/json"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
)

// A memory is what a server has learned from its sessions, as it goes to the next process.
type memory struct {
	Rulings  map[string]json.RawMessage `json:",omitempty"`
	Tallies  []attempts.Tally           `json:",omitempty"` // of addresses
	Users    []attempts.Tally           `json:",omitempty"` // and of users, which the first release does not know
	Audits   *audit.Memory              `json:",omitempty"`
	Shared   []sharedIdentity           `json:",omitempty"`
	Overflow time.Time                  `json:",omitzero"`
	Roster   map[string]identity        `json:",omitempty"` // by session
}

type sharedIdentity struct {
	Identity identity
	Until    time.Time
}

// remember returns what has been learned since a time, or all of it if that is zero.
func (s *Server) remember(since time.Time) (json.RawMessage, error) {
	to := memory{Rulings: s.passwords.Rulings(), Roster: map[string]identity{}}
	s.failures.use(func(l *attempts.Ledger) {
		for _, t := range l.Tallies(since) {
			if t.UserID == "" {
				to.Tallies = append(to.Tallies, t)
			} else {
				to.Users = append(to.Users, t)
			}
		}
	})
	if since.IsZero() {
		to.Audits = &s.audits
	}
	r := &s.roster
	r.mu.Lock()
	to.Overflow = r.overflow
	for id, until := range r.shared {
		if until.Add(-sharedTime).After(since) {
			to.Shared = append(to.Shared, sharedIdentity{id, until})
		}
	}
	for id, group := range r.groups {
		for member, joined := range group {
			if joined.After(since) && member.end.Load() == nil {
				to.Roster[member.info.ID] = id
			}
		}
	}
	r.mu.Unlock()
	return json.Marshal(to)
}

// recall adds what the elder remembered.
func (h *heir) recall(data json.RawMessage) error {
	s := h.server
	from := memory{Audits: &s.audits}
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	}
	s.passwords.Inherit(from.Rulings)
	s.failures.use(func(l *attempts.Ledger) { l.Inherit(time.Now(), append(from.Tallies, from.Users...)) })
	r := &s.roster
	for id, who := range from.Roster { // so that a newcomer with that identity is known to share it
		if g := h.ghosts[id]; g != nil && g.identity == nil {
			g.identity = &who
			r.add(who, g.session)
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
	return nil
}
