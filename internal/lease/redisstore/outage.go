package redisstore

import (
	"context"
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var errOutage = errors.New("it is away")

// shared reports whether the server is in use.
func (r *Store) shared() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.outage.IsZero()
}

// fail begins an outage, unless there is one.
func (r *Store) fail(cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.outage.IsZero() {
		r.outage = time.Now()
		r.hooks.Emit(down{r.server.settings.Address, cause})
	}
}

// blame begins an outage and returns err, unless that is nil or w pardons it.
func (r *Store) blame(w *wait, err error) error {
	if err == nil || w.pardon(err) {
		return nil
	}
	r.fail(err)
	return err
}

// rejoin ends the outage if the server answers, once it has heard all that it missed.
func (r *Store) rejoin(ctx context.Context) {
	same, err := r.server.join(ctx)
	if err != nil {
		return
	}
	if !same {
		r.checkEviction(ctx)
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
	r.hooks.Emit(up{r.server.settings.Address, time.Since(r.outage), len(r.held)})
	r.outage = time.Time{}
}

// takeAlone sets c.held to a name that no session of this proxy has, if there is one.
func (c *claim) takeAlone(pool policy.Pool, owner string) {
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

// down says that an outage has begun.
type down struct {
	server string
	cause  error
}

func (down) EventName() string { return "leases.down" }
func (down) Healthy() bool     { return false }

func (e down) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("redis", e.server)
	f.Err(e.cause)
	f.String("effect", "this proxy chooses device names by itself until Redis is back")
	return decode.Warning
}

// up says that an outage is over, and the server up to date.
type up struct {
	server string
	after  time.Duration
	held   int
}

func (up) EventName() string { return "leases.up" }
func (up) Healthy() bool     { return true }

func (e up) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("redis", e.server)
	f.Duration("outage", e.after)
	f.Int("names", int64(e.held))
	return decode.Info
}
