package lease

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// redisTick is how often the server is checked, whether it is up or down.
	redisTick = 250 * time.Millisecond
	// maxUnsent bounds the reports that wait for the server. A lease whose end is
	// not reported runs out by itself.
	maxUnsent = 100_000
)

// A report tells update.lua what has become of a holding.
type report struct {
	holding
	News news `json:"news"`
}

type news string

const (
	newsHeld     news = "held"     // its session lives
	newsReleased news = "released" // its session has ended
	newsDeclined news = "declined" // the host asked for another name
	newsRested   news = "rested"   // the host hung up
	newsReturned news = "returned" // the session that it ousted did not end
	newsRecalled news = "recalled" // it ended before the server was emptied
)

// tell queues a report. The caller holds r.mu.
func (r *Redis) tell(h holding, n news) {
	if len(r.unsent) < maxUnsent {
		r.unsent = append(r.unsent, report{h, n})
	}
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// maintain keeps the server up to date until ctx is done.
func (r *Redis) maintain(ctx context.Context) {
	check := time.NewTicker(redisTick)
	defer check.Stop()
	renewal := time.NewTicker(r.server.settings.LeaseTime / 4)
	defer renewal.Stop()
	for {
		step := r.flush
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
		case <-renewal.C:
			step = r.renew
		case <-check.C:
			if step = r.catchUp; !r.shared() {
				r.rejoin(ctx)
			}
		}
		if r.shared() {
			if err := step(ctx); err != nil && ctx.Err() == nil {
				r.fail(err)
			}
		}
	}
}

// flush sends the queued reports.
func (r *Redis) flush(ctx context.Context) error {
	r.mu.Lock()
	waiting := len(r.unsent)
	r.mu.Unlock()
	for ; waiting > 0; waiting -= redisBatch {
		err := r.inTurn(ctx, func() error {
			r.mu.Lock()
			batch := r.unsent[:min(len(r.unsent), redisBatch)]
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
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// catchUp is flush, and then has the server free what is overdue.
func (r *Redis) catchUp(ctx context.Context) error {
	if err := r.flush(ctx); err != nil {
		return err
	}
	return r.send(ctx, []report{})
}

// renew extends the lease of every name that is held, or makes one if the server
// has none.
func (r *Redis) renew(ctx context.Context) error {
	r.mu.Lock()
	ids := slices.Collect(maps.Keys(r.held))
	r.mu.Unlock()
	for ids := range slices.Chunk(ids, redisBatch) {
		if err := r.inTurn(ctx, func() error { return r.send(ctx, r.stillHeld(ids)) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *Redis) stillHeld(ids []nameID) []report {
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

func (r *Redis) inTurn(ctx context.Context, step func() error) error {
	select {
	case r.reporting <- struct{}{}:
		defer func() { <-r.reporting }()
		return step()
	case <-ctx.Done():
		return r.server.explain(ctx.Err())
	}
}

func (r *Redis) send(ctx context.Context, batch []report) error {
	notices, err := runScript(ctx, r.server, r.server.update, batch, (*redis.Cmd).StringSlice)
	for _, n := range notices {
		r.hear(n)
	}
	return err
}
