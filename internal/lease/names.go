package lease

import (
	"container/heap"
	"container/list"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxPassed bounds the number of indexes that the cursors of one host may hold together. Each pool has a
// cursor, and a pattern such as {user} lets clients create any number of pools.
const maxPassed = 4 * MaxRemembered

// hostNames holds the names of one host that are not fresh.
type hostNames struct {
	host    string
	writer  *diskWriter // nil if the names are kept only in memory
	fromEnd bool        // as in the Table

	mu         sync.Mutex
	taken      map[string]*entry
	remembered list.List // of *entry, longest unused first
	resting    list.List // of *entry, soonest to wake first
	lent       list.List // of *entry
	owners     map[string]*ownerNames
	cursors    map[string]*cursor // by pool
	passed     int                // the sum of the cursors' ends
	turn       int64              // rises each time that a name becomes remembered
}

// An entry is the state of a name that is not fresh.
type entry struct {
	name       string
	state      State
	since      time.Time
	owner      string
	hangUps    int // how often in a row the host has hung up when the owner was given the name
	restedWith int // how many names were resting after the last of those times

	// These fields are set only while the name is in use.
	session  string
	address  string    // the address of the session's client
	client   string    // the session's client as an owner of names; empty unless its rule is sticky
	former   string    // the owner that the name goes back to if the host turns it down
	transfer *transfer // set while a session waits to take the name over

	turn   int64         // its rank among remembered names
	listed *list.Element // in remembered, resting or lent
	owned  queueItem     // in its owner's heap
	passed []*slot       // the cursors to tell when it is remembered or fresh
}

func (e *entry) onLoan() bool { return e.state == InUse && e.client != e.owner }

// ownerNames holds one owner's names in a heap, ranked for the pool that the owner last asked from. A list
// would be too slow, because one address may stand for thousands of terminals.
type ownerNames struct {
	pool  policy.Pool
	names queue
}

// An idle name's rank is its index in the pool. The names in use follow, and then those
// that are not in the pool.
const (
	rankInUse   = 1 << 40
	rankOutside = math.MaxInt64
)

func (o *ownerNames) rank(e *entry) int64 {
	switch i, ok := o.pool.Index(e.name); {
	case !ok:
		return rankOutside
	case e.state == InUse:
		return rankInUse + int64(i)
	default:
		return int64(i)
	}
}

// move puts e in a state and gives it an owner. An empty owner means nobody.
func (h *hostNames) move(e *entry, state State, owner string, now time.Time) {
	before := e.owner
	h.unlist(e)
	if owner != before {
		e.hangUps = 0
	}
	if state != InUse {
		e.session, e.address, e.client, e.former = "", "", "", ""
	}
	e.state, e.owner, e.since = state, owner, now
	switch state {
	case Remembered:
		h.turn++
		e.turn = h.turn
		e.listed = h.remembered.PushBack(e)
		for _, s := range e.passed {
			s.enqueue()
		}
	case Resting:
		e.listed = h.resting.PushBack(e)
	case InUse:
		if e.onLoan() {
			e.listed = h.lent.PushBack(e)
		}
	}
	if owner != "" {
		o := h.owners[owner]
		if o == nil {
			o = new(ownerNames)
			h.owners[owner] = o
		}
		e.owned = queueItem{entry: e, rank: o.rank(e)}
		o.names.add(&e.owned)
	}
	h.writer.note(h.host, e, before)
}

// unlist removes e from every list and queue that it is in because of its state or its owner.
func (h *hostNames) unlist(e *entry) {
	switch e.state {
	case Remembered:
		h.remembered.Remove(e.listed)
		for _, s := range e.passed {
			s.cursor.remembered.remove(&s.queueItem)
		}
	case Resting:
		h.resting.Remove(e.listed)
	case InUse:
		if e.listed != nil {
			h.lent.Remove(e.listed)
		}
	}
	if o := h.owners[e.owner]; o != nil {
		o.names.remove(&e.owned)
		if len(o.names) == 0 {
			delete(h.owners, e.owner)
		}
	}
	e.listed = nil
}

// free makes e remembered for owner, or fresh if owner is empty.
func (h *hostNames) free(e *entry, owner string, now time.Time) {
	if owner != "" {
		h.move(e, Remembered, owner, now)
		h.trim(now)
		return
	}
	h.move(e, "", "", now)
	delete(h.taken, e.name)
	for _, s := range e.passed {
		h.giveBack(s.cursor, s.index)
	}
}

// entry returns the entry of a name. If the name is fresh, the entry is new, and the caller must give it a
// state with [hostNames.move].
func (h *hostNames) entry(name string) *entry {
	if h.taken[name] == nil {
		h.taken[name] = &entry{name: name}
	}
	return h.taken[name]
}

// trim forgets the longest unused names until no more than [MaxRemembered] are left.
func (h *hostNames) trim(now time.Time) {
	for h.remembered.Len() > MaxRemembered {
		h.free(h.remembered.Front().Value.(*entry), "", now)
	}
}

func (h *hostNames) giveBack(c *cursor, index int) {
	if c.giveBack(index) {
		delete(h.cursors, c.pool)
		h.passed -= c.end
	}
}

// wake frees the names that have rested long enough.
func (h *hostNames) wake(now time.Time) {
	for h.resting.Len() > 0 {
		e := h.resting.Front().Value.(*entry)
		if now.Sub(e.since) < RestTime {
			return
		}
		h.free(e, e.owner, now)
	}
}

func (o *ownerNames) rankFor(pool policy.Pool) {
	if o.pool.String() == pool.String() {
		return
	}
	o.pool = pool
	for _, t := range o.names {
		t.rank = o.rank(t.entry)
	}
	heap.Init(&o.names)
}

func (h *hostNames) cursor(pool policy.Pool) *cursor {
	if h.passed > maxPassed { // cursors are only a cache, so they can be dropped
		for _, e := range h.taken {
			e.passed = nil
		}
		h.cursors, h.passed = map[string]*cursor{}, 0
	}
	key := pool.String()
	c := h.cursors[key]
	if c == nil {
		c = &cursor{pool: key}
		h.cursors[key] = c
	}
	return c
}

// fresh makes an entry for the pool's lowest fresh name that is not in tried.
func (h *hostNames) fresh(c *cursor, pool policy.Pool, tried []string) *entry {
	for {
		end := c.end
		i, ok := c.next(pool.Len())
		if !ok {
			return nil
		}
		h.passed += c.end - end
		name := pool.Name(i)
		if h.fromEnd {
			name = pool.Name(pool.Len() - 1 - i)
		}
		if e := h.taken[name]; e != nil {
			c.pass(e, i)
		} else if slices.Contains(tried, name) {
			defer h.giveBack(c, i)
		} else {
			e = &entry{name: name}
			c.pass(e, i)
			h.taken[name] = e
			return e
		}
	}
}
