package lease

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

var errOutage = errors.New("an outage has begun")

// shared reports whether the server is in use.
func (r *Redis) shared() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.outage.IsZero()
}

// fail begins an outage, unless there is one.
func (r *Redis) fail(cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.outage.IsZero() {
		r.outage = time.Now()
		r.hooks.emit(redisDown{r.server.settings.Address, cause})
	}
}

// rejoin ends the outage if the server answers, once it has heard all that it missed.
func (r *Redis) rejoin(ctx context.Context) {
	same, err := r.server.join(ctx)
	if err != nil {
		return
	}
	if !same {
		r.mu.Lock()
		for _, h := range r.memory.remembered() {
			r.tell(h, newsRecalled)
		}
		r.mu.Unlock()
	}
	// The sweep comes last, or it would free names that are about to be renewed.
	if r.renew(ctx) != nil || r.catchUp(ctx) != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hooks.emit(redisUp{r.server.settings.Address, time.Since(r.outage), len(r.held)})
	r.outage = time.Time{}
}

// takeAlone sets c.held to a name that no session of this proxy has, if there is one.
func (c *redisClaim) takeAlone(pool policy.Pool, owner string) {
	r := c.store
	r.mu.Lock()
	defer r.mu.Unlock()
	tried := make(map[nameID]bool, len(c.tried))
	for _, id := range c.tried {
		tried[id] = true
	}
	index, ok := r.memory.choose(c.host, pool, owner, func(id nameID) bool { return r.held[id] == nil && !tried[id] })
	if !ok {
		return
	}
	r.tickets++
	c.held = &holding{ID: newNameID(pool.Name(index), c.host), Index: index, Ticket: r.tickets, Session: c.session, Owner: owner}
	r.held[c.held.ID] = c.held
	r.tell(*c.held, newsHeld)
}

// redisMemory is what one proxy has seen of names that it no longer holds, for
// use in an outage and to refill an emptied server. The zero value is empty.
type redisMemory struct {
	owned   map[nameID]holding  // the last, of each sticky name
	byOwner map[string][]nameID // the same names
	refused map[nameID]time.Time
}

// note records how a holding ended.
func (m *redisMemory) note(h holding, why news) {
	if m.owned == nil {
		*m = redisMemory{map[nameID]holding{}, map[string][]nameID{}, map[nameID]time.Time{}}
	}
	if why != newsReleased {
		if len(m.refused) >= maxRemembered {
			clear(m.refused)
		}
		m.refused[h.ID] = time.Now()
		return
	}
	m.forget(h.ID)
	if h.Owner != "" && len(m.owned) < maxRemembered {
		m.owned[h.ID] = h
		m.byOwner[h.Owner] = append(m.byOwner[h.Owner], h.ID)
	}
}

func (m *redisMemory) forget(id nameID) {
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
func (m *redisMemory) remembered() []holding {
	return slices.SortedFunc(maps.Values(m.owned), func(a, b holding) int { return cmp.Compare(a.Ticket, b.Ticket) })
}

// choose returns the index of the best name that is available. It follows the
// order of a [Store], but looks for a fresh name from the pool's end: the names
// that other proxies hold or remember, unseen from here, are at its start.
func (m *redisMemory) choose(host string, pool policy.Pool, owner string, available func(nameID) bool) (index int, ok bool) {
	resting := func(id nameID) bool { return time.Since(m.refused[id]) < restTime }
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
		if !ok || rank < best {
			index, best, ok = i, rank, true
		}
	}
	return index, ok
}

// redisDown says that an outage has begun.
type redisDown struct {
	server string
	cause  error
}

func (redisDown) EventName() string { return "leases.down" }

func (d redisDown) LogFields() (zapcore.Level, []zap.Field) {
	return zapcore.WarnLevel, []zap.Field{
		zap.String("redis", d.server),
		zap.String("error", d.cause.Error()),
		zap.String("effect", "this proxy chooses device names by itself until Redis is back"),
	}
}

// redisUp says that an outage is over, and the server up to date.
type redisUp struct {
	server string
	after  time.Duration
	held   int
}

func (redisUp) EventName() string { return "leases.up" }

func (u redisUp) LogFields() (zapcore.Level, []zap.Field) {
	return zapcore.InfoLevel, []zap.Field{zap.String("redis", u.server), zap.Duration("outage", u.after), zap.Int("names", u.held)}
}
