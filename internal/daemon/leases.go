package daemon

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/boltstore"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/redisstore"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// leases passes each call on to the store of device names that the daemon has now. An upgrade closes
// the store, and a failed upgrade opens it again.
type leases struct {
	settings policy.Leases
	hooks    lease.Hooks
	current  atomic.Pointer[lease.Store]
	trouble  atomic.Pointer[error] // the last fault that the store has reported, or a nil error
}

// open opens the store that the settings ask for. If that fails, names are kept in memory.
func (l *leases) open(names lease.Estate) (err error) {
	l.trouble.Store(new(error))
	table := lease.NewTable(l.hooks)
	switch {
	case l.settings.Redis != nil:
		var shared *redisstore.Store
		if shared, err = redisstore.Reopen(l.settings.Redis, l.hooks, names); err == nil {
			l.current.Store(new(lease.Store(shared)))
			return nil
		}
	case l.settings.File != "":
		if file, failure := boltstore.Open(l.settings.File, l.hooks); failure == nil {
			table = file
		} else {
			err = fmt.Errorf("leases.file: %w", failure)
		}
	}
	if err != nil {
		l.trouble.Store(&err)
	}
	table.Preload(names)
	l.current.Store(new(lease.Store(table)))
	return err
}

// Observe follows the health of the store.
func (l *leases) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	if health, ok := e.(lease.Health); ok {
		l.trouble.Store(new(health.Cause()))
	}
}

// fault returns why names are not kept as the settings ask, or nil.
func (l *leases) fault(ctx context.Context) error {
	if err := *l.trouble.Load(); err != nil {
		return err
	}
	_, err := l.Notes(ctx) // an idle store may not have noticed that its server has gone
	return err
}

// closeForUpgrade closes the store, and returns its content for the new process. Any notes that this
// process makes afterwards stay in memory.
func (l *leases) closeForUpgrade() lease.Estate {
	store := *l.current.Swap(new(lease.Store(new(lease.Table))))
	ctx, cancel := context.WithTimeout(context.Background(), flushTime)
	defer cancel()
	_ = store.Close(ctx) // the content has whatever a file may lack, and the new process reports a file that is still locked
	return store.Estate()
}

// reopenAfterFailedUpgrade undoes closeForUpgrade, which returned names.
func (l *leases) reopenAfterFailedUpgrade(names lease.Estate) error {
	return l.open(redisstore.AfterFailedUpgrade(names))
}

func (l *leases) store() lease.Store { return *l.current.Load() }

func (l *leases) Claim(h *policy.Host, session string) rewrite.Names {
	return l.store().Claim(h, session)
}
func (l *leases) Adopt(h lease.Holding) lease.Claim               { return l.store().Adopt(h) }
func (l *leases) Estate() lease.Estate                            { return l.store().Estate() }
func (l *leases) Close(ctx context.Context) error                 { return l.store().Close(ctx) }
func (l *leases) List(ctx context.Context) ([]lease.Lease, error) { return l.store().List(ctx) }

func (l *leases) Foresee(ctx context.Context, q lease.Inquiry) lease.Prospect {
	return l.store().Foresee(ctx, q)
}

func (l *leases) Release(ctx context.Context, host, name string, only lease.Condition) error {
	return l.store().Release(ctx, host, name, only)
}

func (l *leases) Remember(ctx context.Context, names []lease.Ownership, how lease.Import) ([]lease.Result, error) {
	return l.store().Remember(ctx, names, how)
}

func (l *leases) Notes(ctx context.Context) (map[string]string, error) { return l.store().Notes(ctx) }

func (l *leases) SetNote(ctx context.Context, key, text string) error {
	return l.store().SetNote(ctx, key, text)
}

func (l *leases) TakeTurn(ctx context.Context, key string, limit time.Duration) (end func(), err error) {
	return l.store().TakeTurn(ctx, key, limit)
}
