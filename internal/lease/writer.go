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

// A diskWriter writes the owners of names to a [Medium] in the background. Everything that changes during one
// commit goes into the next, so many sessions that start together share a few syncs.
type diskWriter struct {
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
	fault   error // not nil while the disk is slow or failing; then nobody waits for it
}

// A commit is one attempt to write all that is pending.
type commit struct {
	tried chan struct{} // closed once err is set
	err   error
}

func newCommit() *commit { return &commit{tried: make(chan struct{})} }

// A Medium is the lasting storage for the sticky names of a [Table].
type Medium interface {
	// Commit makes all the changes or none. Calls do not overlap.
	Commit(map[Key]Record) error
	Close() error
}

// A Key is a device name on a host.
type Key struct{ Host, Name string }

// A Record is what a [Medium] stores about a name. Committing a record that has no owner deletes the name.
type Record struct {
	Owner string
	Since time.Time
	InUse bool
}

type change struct {
	Record
	added bool // the disk has no record of the name
}

// Restore returns a table that starts with records and writes its changes to disk. Closing the table closes
// disk. Events and errors refer to disk by path.
func Restore(records map[Key]Record, disk Medium, path string, hooks Hooks) *Table {
	t := NewTable(hooks)
	w := startDiskWriter(path, disk, hooks)
	now := time.Now()
	for key, r := range records {
		if key.Host == notesHost {
			t.keepNote(key.Name, r.Owner)
			delete(records, key)
		} else if r.InUse { // the name was in use when the last process ended
			records[key] = Record{Owner: r.Owner, Since: now}
			w.note(key.Host, &entry{name: key.Name, owner: r.Owner, since: now}, r.Owner)
		}
	}
	byAge := func(a, b Key) int { return records[a].Since.Compare(records[b].Since) }
	for _, key := range slices.SortedFunc(maps.Keys(records), byAge) {
		h := t.host(key.Host)
		e := &entry{name: key.Name}
		h.taken[e.name] = e
		h.move(e, Remembered, records[key].Owner, records[key].Since)
	}
	t.writer = w
	for _, h := range t.hosts {
		h.writer = w
		h.trim(now)
	}
	return t
}

func startDiskWriter(path string, disk Medium, hooks Hooks) *diskWriter {
	w := &diskWriter{
		path: path, disk: disk, hooks: hooks, pending: map[Key]change{},
		work: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan struct{}), next: newCommit(),
	}
	w.stop = sync.OnceFunc(func() { close(w.closing) })
	go w.run()
	return w
}

// note queues e for the next commit. before is the owner that e had until now. w may be nil.
func (w *diskWriter) note(host string, e *entry, before string) {
	if w == nil || before == "" && e.owner == "" {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.merge(Key{host, e.name}, change{Record{e.owner, e.since, e.state == InUse}, before == ""})
	w.wake()
}

// merge replaces the pending change of a name with c. If a name is added and deleted between two commits,
// nothing stays pending, so a dead disk does not make the queue grow without end.
func (w *diskWriter) merge(key Key, c change) {
	if earlier, ok := w.pending[key]; ok {
		c.added = earlier.added
	}
	if c.added && c.Owner == "" {
		delete(w.pending, key)
	} else {
		w.pending[key] = c
	}
}

func (w *diskWriter) wake() {
	select {
	case w.work <- struct{}{}:
	default:
	}
}

// await returns nil once every queued change is on disk, or [ErrUnwritten] as soon as the disk has proved slow
// or broken. w may be nil.
func (w *diskWriter) await() error {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	next, err := w.next, w.fault
	w.wake()
	w.mu.Unlock()
	if err == nil {
		err = w.waitFor(next)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnwritten, err)
	}
	return nil
}

func (w *diskWriter) waitFor(c *commit) error {
	limit := time.NewTimer(diskWait)
	defer limit.Stop()
	select {
	case <-c.tried:
		return c.err
	case <-limit.C:
		w.mu.Lock()
		defer w.mu.Unlock()
		w.report(fmt.Errorf("a write took more than %v", diskWait))
		w.wake()
		return w.fault
	}
}

// report records the disk's health, and logs it if it has changed. The caller holds w.mu.
func (w *diskWriter) report(err error) {
	if (w.fault == nil) != (err == nil) {
		w.hooks.Emit(fileEvent{w.path, err})
	}
	w.fault = err
}

func (w *diskWriter) run() {
	defer close(w.done)
	// After a failed write, only the retry timer starts the next one.
	var retry <-chan time.Time
	work := w.work
	for {
		select {
		case <-work:
		case <-retry:
		case <-w.closing:
			err := w.flush()
			w.err = errors.Join(err, w.disk.Close())
			return
		}
		work, retry = w.work, nil
		if w.flush() != nil {
			work, retry = nil, time.After(diskRetry)
		}
	}
}

func (w *diskWriter) flush() (err error) {
	w.mu.Lock()
	batch, this := w.pending, w.next
	w.pending, w.next = map[Key]change{}, newCommit()
	w.mu.Unlock()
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
		err = w.disk.Commit(records)
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err != nil:
		batch, w.pending = w.pending, batch
		for key, later := range batch {
			w.merge(key, later)
		}
		w.report(err)
	// After a slow write with more pending, the disk still counts as slow: the next caller to wait would time
	// out too.
	case time.Since(start) < diskWait/2 || len(w.pending) == 0:
		w.report(nil)
	}
	return err
}

func (w *diskWriter) close(ctx context.Context) (err error) {
	w.stop()
	select {
	case <-w.done:
		err = w.err
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("the latest device names may be missing from %s: %w", w.path, err)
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
