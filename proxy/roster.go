package proxy

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
)

const (
	// sharedTime is how long an identity is distrusted after it has had two sessions at once.
	sharedTime = 7 * 24 * time.Hour
	// maxShared bounds how many such are remembered. While there are more, all are distrusted.
	maxShared = 1 << 16
)

// An origin is the part of an identity that is known before any Telnet is spoken.
type origin struct {
	By  policy.HoldBy
	Who string // an address, the name in a certificate, or nothing
}

func originOf(by policy.HoldBy, f policy.Facts) origin {
	switch by {
	case policy.ByAddress:
		return origin{by, f.Client.String()}
	case policy.ByCert:
		return origin{by, f.Cert}
	}
	return origin{By: by}
}

// An identity is what a returning client must have in common with the one that was lost.
type identity struct {
	origin
	Host, Terminal string
	lobby.Claims
	Unasked bool // the host takes no variables, so there are no claims
}

func identityOf(by policy.HoldBy, host *policy.Host, f policy.Facts, claims lobby.Claims) identity {
	return identity{originOf(by, f), host.Name + " " + host.Address, f.Terminal, claims, false}
}

func (id identity) unasked() identity {
	id.Claims, id.Unasked = lobby.Claims{}, true
	return id
}

// unnamed leaves out the device name that the client asks for.
func (id identity) unnamed() identity {
	id.Device = ""
	return id
}

// A group is the sessions of one identity, and when each joined it.
type group map[*session]time.Time

// A roster knows the displays under rules that hold, by identity. The zero value is empty.
type roster struct {
	mu       sync.Mutex
	count    int
	origins  map[origin]int
	visits   map[origin]int // clients in the lobby
	groups   map[identity]group
	names    map[identity]map[string]bool // the device names of those that are the same unnamed
	shared   map[identity]time.Time       // until when
	overflow time.Time                    // until when shared is incomplete
}

func (r *roster) add(id identity, s *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.groups == nil {
		r.origins, r.visits, r.groups = map[origin]int{}, map[origin]int{}, map[identity]group{}
		r.names = map[identity]map[string]bool{}
	}
	if r.groups[id] == nil {
		r.groups[id] = group{}
	}
	if r.names[id.unnamed()] == nil {
		r.names[id.unnamed()] = map[string]bool{}
	}
	r.names[id.unnamed()][id.Device] = true
	now := time.Now()
	if r.crowded(id, s) {
		r.share(id, now)
	}
	r.groups[id][s] = now
	r.origins[id.origin]++
	r.count++
}

func (r *roster) remove(id identity, s *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now := time.Now(); len(r.groups[id]) > 1 && !r.shared[id].IsZero() { // however long they have lasted
		r.share(id, now)
	}
	if delete(r.groups[id], s); len(r.groups[id]) == 0 {
		delete(r.groups, id)
		delete(r.names[id.unnamed()], id.Device)
	}
	if len(r.names[id.unnamed()]) == 0 {
		delete(r.names, id.unnamed())
	}
	decrement(r.origins, id.origin)
	r.count--
}

// meet notes a client that has no session yet.
func (r *roster) meet(id identity) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.crowded(id, nil) {
		r.share(id, time.Now())
	}
}

// crowded reports whether id has a session other than s that is not ending.
func (r *roster) crowded(id identity, s *session) bool {
	for other := range r.groups[id] {
		if other != s && other.end.Load() == nil {
			return true
		}
	}
	return false
}

func (r *roster) share(id identity, now time.Time) {
	if r.shared == nil {
		r.shared = map[identity]time.Time{}
	} else if len(r.shared) >= maxShared && now.After(r.overflow) {
		maps.DeleteFunc(r.shared, func(_ identity, until time.Time) bool { return now.After(until) })
	}
	if _, known := r.shared[id]; known || len(r.shared) < maxShared {
		r.shared[id] = now.Add(sharedTime)
	} else {
		r.overflow = now.Add(sharedTime)
	}
}

// isShared reports whether the identity of s has had two sessions at once.
func (r *roster) isShared(id identity, s *session) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	return r.crowded(id, s) || now.Before(r.shared[id]) || now.Before(r.overflow)
}

// doubts reports whether a client with the identity of s may well be someone else.
func (r *roster) doubts(id identity, s *session) bool {
	return id.By == policy.ByUser || r.isShared(id, s)
}

// visit notes a client that may be returning, until leave is called. That is nil for
// one that cannot be.
func (r *roster) visit(f policy.Facts) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.count == 0 {
		return nil
	}
	origins := []origin{originOf(policy.ByAddress, f), originOf(policy.ByCert, f), originOf(policy.ByUser, f)}
	if origins = slices.DeleteFunc(origins, func(o origin) bool { return r.origins[o] == 0 }); len(origins) == 0 {
		return nil
	}
	for _, o := range origins {
		r.visits[o]++
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, o := range origins {
			decrement(r.visits, o)
		}
	}
}

func (r *roster) isVisited(o origin) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.visits[o] > 0
}

// decrement keeps no zero.
func decrement[K comparable](counts map[K]int, key K) {
	if counts[key]--; counts[key] == 0 {
		delete(counts, key)
	}
}

// resolve returns a visitor's identity as its host would have let it be known.
func (r *roster) resolve(id identity) identity {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.groups[id] == nil && r.groups[id.unasked()] != nil {
		return id.unasked()
	}
	return id
}

// find returns the sessions of an identity that are here and not ending: those that are
// held, the last to be lost first, and the others.
func (r *roster) find(ids ...identity) (held []*absence, attached []*session) {
	r.mu.Lock()
	for _, id := range ids {
		for s := range r.groups[id] {
			switch away := s.away.Load(); {
			case s.end.Load() != nil, s.elsewhere.Load() != nil:
			case away != nil:
				held = append(held, away)
			default:
				attached = append(attached, s)
			}
		}
	}
	r.mu.Unlock()
	slices.SortFunc(held, func(a, b *absence) int { return b.since.Compare(a.since) })
	return held, attached
}

// renamed returns the identities that differ from id only in the device name that they ask for.
func (r *roster) renamed(id identity) (others []identity) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for name := range r.names[id.unnamed()] {
		if other := id; name != id.Device {
			other.Device = name
			others = append(others, other)
		}
	}
	return others
}

func (r *roster) size() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.count
}
