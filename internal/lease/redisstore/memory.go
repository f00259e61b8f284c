package redisstore

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// memory is what one proxy has seen of names that it no longer holds, for
// use in an outage and to refill an emptied server. The zero value is empty.
type memory struct {
	owned   map[nameID]holding  // the last, of each sticky name
	byOwner map[string][]nameID // the same names
	refused map[nameID]time.Time
}

// note records how a holding ended.
func (m *memory) note(h holding, why news) {
	if m.owned == nil {
		*m = memory{map[nameID]holding{}, map[string][]nameID{}, map[nameID]time.Time{}}
	}
	if why != newsReleased {
		if len(m.refused) >= lease.MaxRemembered {
			clear(m.refused)
		}
		m.refused[h.ID] = time.Now()
		return
	}
	m.forget(h.ID)
	if h.Owner != "" && len(m.owned) < lease.MaxRemembered {
		m.owned[h.ID] = h
		m.byOwner[h.Owner] = append(m.byOwner[h.Owner], h.ID)
	}
}

func (m *memory) forget(id nameID) {
	delete(m.refused, id)
	h, ok := m.owned[id]
	if !ok {
		return
	}
	delete(m.owned, id)
	m.byOwner[h.Owner] = slices.DeleteFunc(m.byOwner[h.Owner], func(other nameID) bool { return other == id })
	if len(m.byOwner[h.Owner]) == 0 {
		delete(m.byOwner, h.Owner)
	}
}

// remembered returns the last holding of each sticky name, oldest first.
func (m *memory) remembered() []holding {
	return slices.SortedFunc(maps.Values(m.owned), func(a, b holding) int { return cmp.Compare(a.Ticket, b.Ticket) })
}

// choose returns the index of the best name that is available. It follows the
// order of a [lease.Store], but looks for a fresh name from the pool's end: the names
// that other proxies hold or remember, unseen from here, are at its start.
func (m *memory) choose(host string, pool policy.Pool, owner string, available func(nameID) bool) (index int, ok bool) {
	resting := func(id nameID) bool { return time.Since(m.refused[id]) < lease.RestTime }
	var own []int
	for _, id := range m.byOwner[owner] {
		name, itsHost := id.split()
		if i, ok := pool.Index(name); ok && itsHost == host && available(id) && !resting(id) {
			own = append(own, i)
		}
	}
	if len(own) > 0 {
		return slices.Min(own), true
	}
	var best int64
	for i := pool.Len() - 1; i >= 0; i-- {
		id := newNameID(pool.Name(i), host)
		if !available(id) {
			continue
		}
		rank := m.owned[id].Ticket
		if resting(id) {
			rank = math.MaxInt64
		}
		if rank == 0 {
			return i, true
		}
		if !pool.Optional() && (!ok || rank < best) {
			index, best, ok = i, rank, true
		}
	}
	return index, ok
}
