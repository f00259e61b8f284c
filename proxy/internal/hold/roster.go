package hold

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

const (
	// sharedTime is how long an identity is distrusted after it has had two sessions at once.
	sharedTime = 7 * 24 * time.Hour
	// maxShared bounds how many shared identities are remembered. While there are more, every identity
	// is distrusted.
	maxShared = 1 << 16
)

// A Roster lists the display sessions whose rules have hold, by the identity of their clients.
type Roster struct {
	hasher hasher

	mu       sync.Mutex
	members  map[Session]*member
	origins  map[origin]int         // how many members have each
	arrivals map[origin]int         // how many arriving clients may be returning to each
	groups   map[Identity][]*member // by their identity without the device name
	shared   map[Identity]time.Time // until when each is distrusted
	overflow time.Time              // until when all are, because shared was full
}

type member struct {
	session     Session
	identity    Identity
	joined      time.Time
	credentials *credentials // nil if the session is another process's
}

// NewRoster returns an empty roster.
func NewRoster() *Roster {
	return &Roster{
		hasher:  hasher{hash: resume.Argon2id, making: make(chan struct{}, 1)},
		members: map[Session]*member{}, origins: map[origin]int{}, arrivals: map[origin]int{},
		groups: map[Identity][]*member{}, shared: map[Identity]time.Time{},
	}
}

// enter adds s to the roster. replaced, unless nil, is an entry for the same session, which is
// removed.
func (r *Roster) enter(s Session, id Identity, c *credentials, replaced Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(replaced)
	now := time.Now()
	if r.hasOtherSession(id, s) {
		r.share(id, now)
	}
	r.members[s] = &member{s, id, now, c}
	r.groups[id.unnamed()] = append(r.groups[id.unnamed()], r.members[s])
	r.origins[id.origin]++
}

// Remove takes s off the roster, if it is there.
func (r *Roster) Remove(s Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(s)
}

func (r *Roster) remove(s Session) {
	m := r.members[s]
	if m == nil {
		return
	}
	id, key := m.identity, m.identity.unnamed()
	delete(r.members, s)
	i := slices.Index(r.groups[key], m)
	r.groups[key] = slices.Delete(r.groups[key], i, i+1)
	if len(r.groups[key]) == 0 {
		delete(r.groups, key)
	}
	if !r.shared[id].IsZero() && r.has(id) { // distrust counts from the end of the sharing, however long that has lasted
		r.share(id, time.Now())
	}
	decrement(r.origins, id.origin)
}

// noteClient marks id as shared if it has a session, because another client has now arrived with it.
func (r *Roster) noteClient(id Identity) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hasOtherSession(id, nil) {
		r.share(id, time.Now())
	}
}

func (r *Roster) has(id Identity) bool {
	return slices.ContainsFunc(r.groups[id.unnamed()], func(m *member) bool { return m.identity.Device == id.Device })
}

// hasOtherSession reports whether id has a session other than s that is not ending.
func (r *Roster) hasOtherSession(id Identity, s Session) bool {
	return slices.ContainsFunc(r.groups[id.unnamed()], func(m *member) bool {
		if m.identity.Device != id.Device || m.session == s {
			return false
		}
		_, ending := m.session.HoldState()
		return !ending
	})
}

// share marks id as shared, so that it is distrusted for sharedTime.
func (r *Roster) share(id Identity, now time.Time) {
	if len(r.shared) >= maxShared && now.After(r.overflow) {
		maps.DeleteFunc(r.shared, func(_ Identity, until time.Time) bool { return now.After(until) })
	}
	if _, known := r.shared[id]; known || len(r.shared) < maxShared {
		r.shared[id] = now.Add(sharedTime)
	} else {
		r.overflow = now.Add(sharedTime)
	}
}

// isShared reports whether the identity of s has had two sessions at once.
func (r *Roster) isShared(id Identity, s Session) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	return r.hasOtherSession(id, s) || now.Before(r.shared[id]) || now.Before(r.overflow)
}

// doubts reports whether a client with the identity of s may well be someone else.
func (r *Roster) doubts(id Identity, s Session) bool {
	return id.By == policy.ByUser || r.isShared(id, s)
}

// NoteArrival records that a client which may be returning is being spoken to, until leave is called.
// It returns nil if no session on the roster has the client's origin.
func (r *Roster) NoteArrival(f policy.Facts) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.members) == 0 {
		return nil
	}
	origins := []origin{originOf(policy.ByAddress, f), originOf(policy.ByCert, f), originOf(policy.ByUser, f)}
	origins = slices.DeleteFunc(origins, func(o origin) bool { return r.origins[o] == 0 })
	if len(origins) == 0 {
		return nil
	}
	for _, o := range origins {
		r.arrivals[o]++
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, o := range origins {
			decrement(r.arrivals, o)
		}
	}
}

func (r *Roster) hasArrivals(o origin) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.arrivals[o] > 0
}

// decrement lowers a count, and deletes it at zero.
func decrement(counts map[origin]int, key origin) {
	counts[key]--
	if counts[key] == 0 {
		delete(counts, key)
	}
}

// resolve returns the identity under which a client's sessions are listed. That has no claims if their
// host asked for no variables.
func (r *Roster) resolve(id Identity) Identity {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.has(id) && r.has(id.unasked()) {
		return id.unasked()
	}
	return id
}

// find returns the sessions of an identity that are not ending: those that are held, and those that
// have a client. With anyName it also returns those that asked for another device name. The held
// sessions with the same name come first, and within each kind the most recently lost.
func (r *Roster) find(id Identity, anyName bool) (held []*Hold, attached []*member) {
	var renamed []*Hold
	r.mu.Lock()
	for _, m := range r.groups[id.unnamed()] {
		sameName := m.identity.Device == id.Device
		switch h, ending := m.session.HoldState(); {
		case ending, !sameName && !anyName:
		case h == nil:
			attached = append(attached, m)
		case sameName:
			held = append(held, h)
		default:
			renamed = append(renamed, h)
		}
	}
	r.mu.Unlock()
	for _, part := range [][]*Hold{held, renamed} {
		slices.SortFunc(part, func(a, b *Hold) int { return b.Since.Compare(a.Since) })
	}
	return append(held, renamed...), attached
}

// Len returns how many sessions are on the roster.
func (r *Roster) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.members)
}
