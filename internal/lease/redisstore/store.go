// Package redisstore shares device names between proxies, through a Redis or
// Valkey server. lua/prelude.lua has the layout of the keys.
package redisstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// answerTimeout is how long the server may take before it counts as down.
	answerTimeout = 750 * time.Millisecond
	// batchSize is how many names go to the server in one call. A running script keeps every other caller
	// waiting, so a batch is only a few milliseconds of work.
	batchSize = 256
)

// A Store is a [lease.Store] that several proxies share. While the server does not
// answer, it hands out names by itself.
type Store struct {
	server *server
	hooks  lease.Hooks
	// fallback mirrors the server, and chooses names during an outage. To hold both locks, take mu before the
	// table's.
	fallback *lease.Table
	queue    callQueue
	delays   func() uint64 // longDelays, except in tests

	// reporting is a lock, made of a channel so that a wait for it can be cancelled. It keeps reports in
	// order, so that a late renewal cannot revive a lease that has ended.
	reporting chan struct{}
	wake      chan struct{} // signalled when there is something to report

	mu          sync.Mutex
	outage      time.Time // when the outage began; zero if there is none
	tickets     int64
	held        map[nameID]*holding
	unsent      []report
	provisional map[nameID]bool // the names that got an owner in an outage, until the server has confirmed or rejected that owner

	scan repairScan

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open returns a store on the server that settings name. It is no error if
// the server is down, but it is if the server holds data in another format.
func Open(settings *policy.Redis, hooks lease.Hooks) (*Store, error) {
	return Reopen(settings, hooks, lease.Estate{})
}

// Reopen is like [Open], for a process that takes the place of another and continues its leases.
func Reopen(settings *policy.Redis, hooks lease.Hooks, estate lease.Estate) (*Store, error) {
	r := &Store{
		server:      newServer(settings, cmp.Or(estate.Proxy, rand.Text())),
		hooks:       hooks,
		fallback:    lease.NewFallback(hooks),
		tickets:     estate.Tickets,
		queue:       callQueue{places: make(chan struct{}, maxCallers)},
		delays:      longDelays,
		reporting:   make(chan struct{}, 1),
		wake:        make(chan struct{}, 1),
		held:        map[nameID]*holding{},
		provisional: map[nameID]bool{},
	}
	r.fallback.Preload(estate)
	for _, k := range estate.Provisional {
		r.provisional[newNameID(k.Name, k.Host)] = true
	}
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	err := r.server.join(ctx)
	if errors.Is(err, errFormat) {
		r.stop()
		return nil, errors.Join(r.server.named(err), r.server.client.Close())
	}
	if err == nil {
		r.checkEviction(ctx)
		err = r.reconcile(ctx, time.Now())
	}
	if err != nil {
		r.fail(err)
	}
	r.background.Go(func() { r.maintain(ctx) })
	r.background.Go(func() { r.server.listen(ctx, r.handleNotice) })
	return r, nil
}

// Claim returns one session's access to the names of a host.
func (r *Store) Claim(host *policy.Host, session string) rewrite.Names {
	return &claim{store: r, host: host.Name, session: session, fallback: r.fallback.NewClaim(host.Name, session)}
}

// List returns the names of every proxy that are not fresh.
func (r *Store) List(ctx context.Context) ([]lease.Lease, error) {
	if err := r.catchUp(ctx); err != nil {
		return nil, r.server.named(err)
	}
	leases, err := r.server.list(ctx)
	if err != nil {
		return nil, r.server.named(err)
	}
	return leases, nil
}

// releaseArgs is what release.lua takes.
type releaseArgs struct {
	ID nameID `json:"id"`
	lease.Condition
}

// Release makes a remembered or resting name fresh, if it meets the condition.
func (r *Store) Release(ctx context.Context, host, name string, only lease.Condition) error {
	if err := r.flush(ctx); err != nil {
		return r.server.named(err)
	}
	outcome, err := runScript(ctx, r.server, r.server.release, releaseArgs{newNameID(name, host), only}, (*redis.Cmd).Text)
	switch {
	case err != nil:
		return r.server.named(err)
	case outcome == "unknown":
		return lease.ErrUnknown
	case outcome == "changed":
		return lease.ErrChanged
	case outcome == "in use":
		return lease.ErrInUse
	}
	_ = r.fallback.Release(ctx, host, name, lease.Condition{}) // the table may not have heard of the name
	return nil
}

// Close tells the server which names were given up, and disconnects. It is no error if the server is down,
// because those leases then expire by themselves.
func (r *Store) Close(ctx context.Context) error {
	r.stop()
	if err := r.flush(ctx); err != nil {
		r.fail(err)
		r.warn(fmt.Sprintf("it did not get this proxy's last %d reports; a sticky name that was first given out in the outage may be forgotten", r.backlog()))
	}
	err := r.server.client.Close() // first, to end any call that is waiting
	r.background.Wait()
	if errors.Is(err, redis.ErrClosed) {
		return nil
	}
	return err
}
