package redisstore

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// tick is how often the server is checked, whether it is up or down.
	tick = 250 * time.Millisecond
	// maxUnsent bounds the reports that wait for the server. If the report of a lease's end is dropped, the
	// lease expires by itself.
	maxUnsent = 100_000
)

// A report tells update.lua what has become of a holding.
type report struct {
	holding
	News news `json:"news"`
}

// news is what a report says about its holding.
type news string

const (
	newsHeld      news = "held"      // the session still holds the name
	newsReleased  news = "released"  // the session has ended
	newsDeclined  news = "declined"  // the host asked for another name
	newsRested    news = "rested"    // the host hung up
	newsReturned  news = "returned"  // a takeover failed, so the old session gets the name back
	newsRecalled  news = "recalled"  // the server may have lost the name's owner
	newsAbandoned news = "abandoned" // the take went unanswered, so only its ticket is known
)

// queueReport queues a report for the server. The caller holds r.mu.
func (r *Store) queueReport(h holding, n news) {
	if len(r.unsent) < maxUnsent {
		r.unsent = append(r.unsent, report{h, n})
	}
	r.wakeMaintain()
}

func (r *Store) wakeMaintain() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// maintain keeps the server up to date until ctx is done.
func (r *Store) maintain(ctx context.Context) {
	check := time.NewTicker(tick)
	defer check.Stop()
	renewal := time.NewTicker(r.server.settings.LeaseTime / 4)
	defer renewal.Stop()
	for {
		step := r.flushBatch // only one batch, so that a backlog does not delay a renewal
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
		case <-renewal.C:
			step = r.renew
		case <-check.C:
			step = r.check
			if !r.shared() {
				r.rejoin(ctx)
			}
		}
		for w := r.newWait(); r.shared(); {
			err := step(ctx)
			if err == nil || ctx.Err() != nil || r.failUnlessRetry(w, err) != nil {
				break
			}
		}
	}
}

// flush sends the reports that are queued now.
func (r *Store) flush(ctx context.Context) error {
	for waiting := r.backlog(); waiting > 0; waiting -= batchSize {
		if err := r.flushBatch(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (r *Store) backlog() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.unsent)
}

// flushBatch sends the oldest reports, and leaves the rest to maintain.
func (r *Store) flushBatch(ctx context.Context) error {
	if r.backlog() == 0 {
		return nil
	}
	return r.withReportLock(ctx, func() error {
		r.mu.Lock()
		batch := r.unsent[:min(len(r.unsent), batchSize)]
		r.mu.Unlock()
		if len(batch) == 0 { // another caller was first
			return nil
		}
		if err := r.send(ctx, batch); err != nil {
			return err
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.unsent = r.unsent[len(batch):]
		if len(r.unsent) > 0 {
			r.wakeMaintain()
		}
		return nil
	})
}

// sweep makes the server free the names whose lease or rest is over.
func (r *Store) sweep(ctx context.Context) error { return r.send(ctx, []report{}) }

// catchUp sends the queued reports, and then sweeps.
func (r *Store) catchUp(ctx context.Context) error {
	if err := r.flush(ctx); err != nil {
		return err
	}
	return r.sweep(ctx)
}

// renew extends the lease of every name that is held. If the server has no lease for such a name, it makes
// one.
func (r *Store) renew(ctx context.Context) error {
	r.mu.Lock()
	ids := slices.Collect(maps.Keys(r.held))
	r.mu.Unlock()
	for ids := range slices.Chunk(ids, batchSize) {
		if err := r.withReportLock(ctx, func() error { return r.send(ctx, r.stillHeld(ids)) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *Store) stillHeld(ids []nameID) []report {
	r.mu.Lock()
	defer r.mu.Unlock()
	batch := make([]report, 0, len(ids))
	for _, id := range ids {
		if h := r.held[id]; h != nil {
			batch = append(batch, report{*h, newsHeld})
		}
	}
	return batch
}

// withReportLock calls step with r.reporting held, unless ctx is done first.
func (r *Store) withReportLock(ctx context.Context, step func() error) error {
	select {
	case r.reporting <- struct{}{}:
		defer func() { <-r.reporting }()
		return step()
	case <-ctx.Done():
		return r.server.explain(ctx.Err())
	}
}

func (r *Store) send(ctx context.Context, batch []report) error {
	notices, err := runScript(ctx, r.server, r.server.update, batch, (*redis.Cmd).StringSlice)
	for _, n := range notices {
		r.handleNotice(n)
	}
	return err
}
