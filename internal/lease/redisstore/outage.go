package redisstore

import (
	"context"
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

var errOutage = errors.New("it is away")

// shared reports whether names come from the server, which they do except during an outage.
func (r *Store) shared() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.outage.IsZero()
}

// fail begins an outage, unless one has begun already.
func (r *Store) fail(cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.outage.IsZero() {
		r.outage = time.Now()
		r.hooks.Emit(down{r.server.settings.Address, cause})
	}
}

// failUnlessRetry begins an outage and returns err. If err is nil, or if w allows another try, it does nothing
// and returns nil.
func (r *Store) failUnlessRetry(w *wait, err error) error {
	if err == nil || w.retry(err) {
		return nil
	}
	r.fail(err)
	return err
}

// rejoin ends the outage if the server answers. First it tells the server all that happened during the outage.
func (r *Store) rejoin(ctx context.Context) {
	began := time.Now()
	last := r.server.epoch.Load()
	if r.server.join(ctx) != nil {
		return
	}
	if last == nil || *last != *r.server.epoch.Load() {
		r.checkEviction(ctx)
	}
	// The order matters. The queued reports come first, because after a renewal the server would ignore older
	// reports about the same name. The sweep comes after the renewals, or it would free names that are still
	// held.
	if r.flush(ctx) != nil || r.renew(ctx) != nil || r.catchUp(ctx) != nil || r.reconcile(ctx, began) != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hooks.Emit(up{r.server.settings.Address, time.Since(r.outage), len(r.held)})
	r.outage = time.Time{}
}

// down says that an outage has begun.
type down struct {
	server string
	cause  error
}

func (down) EventName() string { return "leases.down" }
func (down) Healthy() bool     { return false }
func (e down) Cause() error    { return e.cause }

func (e down) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("redis", e.server)
	f.Err(e.cause)
	f.String("effect", "this proxy chooses device names by itself until Redis is back")
	return decode.Warning
}

// up says that an outage is over, and that the server is up to date.
type up struct {
	server string
	after  time.Duration
	held   int
}

func (up) EventName() string { return "leases.up" }
func (up) Healthy() bool     { return true }
func (up) Cause() error      { return nil }

func (e up) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("redis", e.server)
	f.Duration("outage", e.after)
	f.Int("names", int64(e.held))
	return decode.Info
}
