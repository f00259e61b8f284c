package lease

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	// diskWait bounds a session's wait for its name to be written.
	diskWait = 500 * time.Millisecond
	// diskRetry is the pause after a failed write.
	diskRetry = time.Second
)

// A ledger writes down who owns which name. All that changes during one commit
// goes into the next, so a crowd shares a few syncs.
type ledger struct {
	path    string
	disk    Medium
	hooks   Hooks
	work    chan struct{}
	closing chan struct{}
	stop    func()        // closes closing
	done    chan struct{} // closed once err is set
	err     error

	mu      sync.Mutex
	pending map[Key]change
	next    *commit
	trouble error // unless nil, the disk is slow or failing, so nobody waits for it
}

// A commit is one try at writing all that is pending.
type commit struct {
	tried chan struct{} // closed once err is set
	err   error
}

func newCommit() *commit { return &commit{tried: make(chan struct{})} }

// A Medium is where a [Table] writes its sticky names down.
type Medium interface {
	// Commit makes all the changes or none. Calls do not overlap.
	Commit(map[Key]Record) error
	Close() error
}

// A Key is a device name on a host.
type Key struct{ Host, Name string }

// A Record is what is kept about a name. One without an owner is deleted.
type Record struct {
	Owner string
	Since time.Time
	InUse bool
}

type change struct {
	Record
	added bool // the disk has no record of the name
}

// Restore returns a table that starts with records and writes to disk, which it
// takes over. Its messages call that path.
func Restore(records map[Key]Record, disk Medium, path string, hooks Hooks) *Table {
	t, l, now := NewTable(hooks), startLedger(path, disk, hooks), time.Now()
	for key, r := range records {
		if key.Host == notesHost {
			t.keepNote(key.Name, r.Owner)
			delete(records, key)
		} else if r.InUse { // when the last process was killed
			records[key] = Record{Owner: r.Owner, Since: now}
			l.note(key.Host, &entry{name: key.Name, owner: r.Owner, since: now}, r.Owner)
		}
	}
	byAge := func(a, b Key) int { return records[a].Since.Compare(records[b].Since) }
	for _, key := range slices.SortedFunc(maps.Keys(records), byAge) {
		h, e := t.host(key.Host), &entry{name: key.Name}
		h.taken[e.name] = e
		h.move(e, Remembered, records[key].Owner, records[key].Since)
	}
	t.ledger = l
	for _, h := range t.hosts {
		h.ledger = l
		h.trim(now)
	}
	return t
}

func startLedger(path string, disk Medium, hooks Hooks) *ledger {
	l := &ledger{
		path: path, disk: disk, hooks: hooks, pending: map[Key]change{},
		work: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan struct{}), next: newCommit(),
	}
	l.stop = sync.OnceFunc(func() { close(l.closing) })
	go l.run()
	return l
}

// note queues e, whose owner was before, for the next commit. l may be nil.
func (l *ledger) note(host string, e *entry, before string) {
	if l == nil || before == "" && e.owner == "" {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.merge(Key{host, e.name}, change{Record{e.owner, e.since, e.state == InUse}, before == ""})
	l.nudge()
}

// merge lets c replace what is pending. A name that comes and goes between two
// commits leaves nothing, so a dead disk does not make the queue grow without end.
func (l *ledger) merge(key Key, c change) {
	if earlier, ok := l.pending[key]; ok {
		c.added = earlier.added
	}
	if c.added && c.Owner == "" {
		delete(l.pending, key)
	} else {
		l.pending[key] = c
	}
}

func (l *ledger) nudge() {
	select {
	case l.work <- struct{}{}:
	default:
	}
}

// await returns nil once all that was noted is on disk, or [ErrUnwritten] once the disk has
// proved slow or broken. l may be nil.
func (l *ledger) await() error {
	if l == nil {
		return nil
	}
	l.mu.Lock()
	next, err := l.next, l.trouble
	l.nudge()
	l.mu.Unlock()
	if err == nil {
		err = l.waitFor(next)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnwritten, err)
	}
	return nil
}

func (l *ledger) waitFor(c *commit) error {
	limit := time.NewTimer(diskWait)
	defer limit.Stop()
	select {
	case <-c.tried:
		return c.err
	case <-limit.C:
		l.mu.Lock()
		defer l.mu.Unlock()
		l.report(fmt.Errorf("a write took more than %v", diskWait))
		l.nudge()
		return l.trouble
	}
}

// report logs a change in the disk's health. The caller holds l.mu.
func (l *ledger) report(err error) {
	if (l.trouble == nil) != (err == nil) {
		l.hooks.Emit(fileEvent{l.path, err})
	}
	l.trouble = err
}

func (l *ledger) run() {
	defer close(l.done)
	work, retry := l.work, (<-chan time.Time)(nil)
	for {
		select {
		case <-work:
		case <-retry:
		case <-l.closing:
			l.err = errors.Join(l.flush(), l.disk.Close())
			return
		}
		work, retry = l.work, nil
		if l.flush() != nil {
			work, retry = nil, time.After(diskRetry)
		}
	}
}

func (l *ledger) flush() (err error) {
	l.mu.Lock()
	batch, this := l.pending, l.next
	l.pending, l.next = map[Key]change{}, newCommit()
	l.mu.Unlock()
	defer func() {
		this.err = err
		close(this.tried)
	}()

	start := time.Now()
	if len(batch) > 0 {
		records := make(map[Key]Record, len(batch))
		for key, c := range batch {
			records[key] = c.Record
		}
		err = l.disk.Commit(records)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case err != nil:
		batch, l.pending = l.pending, batch
		for key, later := range batch {
			l.merge(key, later)
		}
		l.report(err)
	case time.Since(start) < diskWait/2 || len(l.pending) == 0: // else the next to wait would give up too
		l.report(nil)
	}
	return err
}

func (l *ledger) close(ctx context.Context) (err error) {
	l.stop()
	select {
	case <-l.done:
		err = l.err
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("the latest device names may be missing from %s: %w", l.path, err)
	}
	return nil
}

// fileEvent says that the file has fallen behind, or has caught up.
type fileEvent struct {
	path string
	err  error
}

func (fileEvent) EventName() string { return "leases.file" }
func (e fileEvent) Healthy() bool   { return e.err == nil }
func (e fileEvent) Cause() error    { return e.err }

func (e fileEvent) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("file", e.path)
	f.Bool("ok", e.err == nil)
	f.Err(e.err)
	return decode.WarnIf(e.err != nil)
}
