// Package filewatch reads a set of files, and has them loaded again when they change.
//
// [Files] records what a load has read. A [Watcher] compares that record with the disk, waits until a
// save is complete, and then calls its [Handler]. It knows nothing of what the files mean.
package filewatch

import (
	"context"
	"maps"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// settleTime is how long a file must stay the same before it is loaded, if it was replaced as a whole.
	settleTime = 100 * time.Millisecond
	// writeTime is how long a file must stay the same if it was written in place. The writer can pause, and
	// the first half of a policy may be valid alone but lack its last deny.
	writeTime = 2 * time.Second
	// pollTime is how often the files are checked, for file systems that send no events.
	pollTime = 5 * time.Second
	// readTime is how long a file may take to read, before its mount counts as hung.
	readTime = 5 * time.Second
)

// A Handler loads files to a result of type T, and acts on the result.
type Handler[T any] struct {
	// Load must read every file through files. A long load must call wanted now and then, both to show
	// that it has not hung and to learn whether to give up. The result may be dropped, so Load must change nothing.
	Load func(files Files, wanted func() bool) T
	// Apply receives the result of each load that is not dropped.
	Apply func(T)
	// Stalled is told why the files cannot be loaded for now, in words that follow a file's name.
	// It is called once until the next call of Apply, and never at the same time as Apply.
	Stalled func(trouble string)
}

// A Watcher loads files again when any of them changes. Set its fields before it is used.
type Watcher[T any] struct {
	// Open opens a file. By default it refuses a pipe or a device.
	Open func(path string) (*os.File, error)
	// PollOnly turns the system's notifications off. They do not follow the clock of testing/synctest.
	PollOnly bool

	handler               Handler[T]
	settle, written, poll time.Duration // settleTime, writeTime and pollTime, except in tests

	notifier atomic.Pointer[notifier] // nil unless running
	busy     chan struct{}            // holds a token while the files are read
	deferred atomic.Bool              // a reload was put off, so one is due even if nothing has changed

	mu      sync.Mutex // held through a reload, so that results arrive in order
	seen    Files      // what the last load read, good or bad
	stalled bool       // whether Stalled has been called since the last Apply

	// stamps are those that the files had when they were last found to be the same as seen. They are nil if unknown.
	stamps map[string]stamp
}

// New returns a Watcher for the files that the first load has read.
func New[T any](loaded Files, handler Handler[T]) *Watcher[T] {
	return &Watcher[T]{
		Open: openAgain, handler: handler, seen: loaded, busy: make(chan struct{}, 1),
		settle: settleTime, written: writeTime, poll: pollTime,
	}
}

// Reload loads the files now, changed or not, and returns when the handler has returned. If a program may
// still be writing a file, or saves it again during the load, Reload leaves the work to [Watcher.Run].
func (w *Watcher[T]) Reload() {
	if watch := w.notifier.Load(); watch != nil && (watch.writing() || watch.writtenWithin(w.written)) {
		w.deferReload()
		return
	}
	w.reload(context.Background(), nil)
}

// deferReload leaves a reload to [Watcher.Run].
func (w *Watcher[T]) deferReload() {
	w.deferred.Store(true)
	if watch := w.notifier.Load(); watch != nil {
		watch.signal()
	}
}

// reload loads the files and applies the result. It drops the result if a file is saved again during the load.
// If settled is not nil, it also drops a result that was read from other contents than settled has, since a
// new save has then begun.
func (w *Watcher[T]) reload(ctx context.Context, settled *Files) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var files Files
	var result T
	var cancelled bool
	finished := w.read(ctx, func(task *readTask) {
		files = NewFiles(task.open)
		current := task.whileCurrent(files, w.settle)
		result = w.handler.Load(files, func() bool {
			cancelled = cancelled || !current()
			return !cancelled
		})
	})
	if !finished || settled != nil && !files.agrees(*settled) {
		return
	}
	if cancelled {
		w.deferReload()
		return
	}
	w.seen = files
	w.stalled = false
	w.stamps = nil
	w.deferred.Store(false)
	w.handler.Apply(result)
}

// read runs work, which touches the files, in a goroutine, and reports whether it finished. It waits for as
// long as work makes progress. Nothing can interrupt a read from a hung mount, so read abandons that
// goroutine, and starts no other until it has returned. The caller holds w.mu.
func (w *Watcher[T]) read(ctx context.Context, work func(*readTask)) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	task := &readTask{abandoned: ctx.Done(), progress: make(chan struct{}, 1), openFile: w.Open}
	limit := time.NewTimer(readTime)
	done := make(chan struct{})
	defer limit.Stop()
	turn := w.busy
	for {
		select {
		case turn <- struct{}{}:
			turn = nil
			limit.Reset(readTime)
			go func() {
				work(task)
				<-w.busy
				close(done)
			}()
		case <-task.progress:
			limit.Reset(readTime)
		case <-done:
			return true
		case <-ctx.Done():
			return false
		case <-limit.C:
			w.reportStall("has not been read after " + readTime.String() + "; its disk or mount may have hung")
			return false
		}
	}
}

// reportStall tells the handler why no reload can be made, unless it has been told already. The caller holds
// w.mu.
func (w *Watcher[T]) reportStall(trouble string) {
	w.deferred.Store(true)
	if !w.stalled {
		w.stalled = true
		w.handler.Stalled(trouble)
	}
}

// check returns the files as they are now, and whether a reload is due.
func (w *Watcher[T]) check(ctx context.Context, watch *notifier) (_ Files, due bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	seen := w.seen
	lastStamps := w.stamps
	now := new(Files)
	var stamps map[string]stamp
	finished := w.read(ctx, func(task *readTask) {
		watch.follow(seen)
		stamps = stampsOf(seen)
		if stamps != nil && maps.Equal(stamps, lastStamps) {
			*now = seen
		} else {
			*now = seen.now(task.open)
		}
	})
	if !finished {
		return seen, false
	}
	changed := !now.equal(seen)
	w.stamps = stamps
	if changed {
		w.stamps = nil
	}
	return *now, changed || w.deferred.Load()
}

// Run watches until ctx is done. Where the system cannot notify it of changes,
// it finds them within a few seconds by polling.
func (w *Watcher[T]) Run(ctx context.Context) {
	watch := new(notifier)
	if !w.PollOnly {
		watch = newNotifier()
	}
	defer watch.close()
	w.notifier.Store(watch)
	defer w.notifier.Store(nil)

	// The first check is made at once, because a file may have changed since it was loaded.
	timer := time.NewTimer(0)
	defer timer.Stop()
	var (
		pending Files     // a change that has not yet stayed the same for long enough
		since   time.Time // when that change was first seen
		noticed bool      // the system has reported an event since a check last found no change
		soon    = true    // the timer is set to w.settle, and not to w.poll
	)
	for {
		select {
		case <-ctx.Done():
			return
		case <-watch.changed:
			noticed = true
			if !soon {
				soon = true
				timer.Reset(w.settle)
			}
			continue
		case <-timer.C:
		}
		// A change is loaded only once it has stayed the same from one check to the next, and its writer seems
		// to be done.
		switch now, due := w.check(ctx, watch); {
		case !due:
			pending, noticed, soon = Files{}, false, false
			timer.Reset(w.poll)
			continue
		case !now.equal(pending):
			pending, since = now, time.Now()
		case watch.writing():
			if time.Since(since) > readTime {
				w.mu.Lock()
				w.reportStall("has been written to but not closed; end the program that has it open")
				w.mu.Unlock()
			}
		case noticed && !watch.writtenWithin(w.written) || time.Since(since) >= w.written:
			w.reload(ctx, &now)
			pending = Files{}
		}
		soon = true
		timer.Reset(w.settle)
	}
}
