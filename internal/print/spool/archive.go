// Package spool keeps a copy of each print job.
//
// A job passes through three stages. First, the data path copies its records into a bounded queue. Next, one goroutine,
// the writer, appends them to a draft, in a hidden folder that this process has locked. Last, other goroutines render
// each finished draft and publish it, by renaming its files into place. If a process ends and leaves a draft behind,
// the next process finishes it.
//
// A job is "owed" while the on_job program has still to succeed for it. Such a job is published with a marker file. A
// dispatcher runs the program for each marker, and deletes the marker when the program has succeeded or the job is
// given up.
package spool

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/retention"
	"github.com/tn5250proxy/tn5250proxy/internal/print/render"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	renderers    = 2 // so that one long job does not hold up all others
	tidyInterval = time.Minute
	abortTime    = time.Second // for renderers to notice that they must stop
)

var errStopping = errors.New("the process is stopping")

// An Archive is a [decode.Observer] that keeps print jobs. It passes events on to the next observer, but replaces the
// [decode.PrintJob] of each job that it copies with an [Event]. That Event is observed with a nil session, because it
// may come after the session has ended.
type Archive struct {
	root     string
	font     *render.Font
	group    *Group
	rules    atomic.Pointer[rules]
	settings atomic.Pointer[policy.Spool]
	next     decode.Observer
	offline  bool

	index     index
	queue     queue
	workspace workspace
	writing   map[*draft]bool // the drafts whose raw file is open; only the writer uses this
	drafts    chan *draft     // written, and waiting to be rendered
	sealed    sync.WaitGroup  // counts the drafts that the renderers have yet to finish
	changed   chan struct{}
	pruned    atomic.Bool // the limits have been applied, and neither they nor the archive have changed since

	dispatcher dispatcher

	// Tests replace these.
	maxOwed int
	create  func(path string) (storage, error)
	convert func(ctx context.Context, d *draft) error

	publishing sync.Mutex
	stuckMu    sync.Mutex
	stuck      []*draft // drafts that could not be published, and will be tried again

	rendering context.Context // done once renderers and programs must stop
	abort     context.CancelCauseFunc
	endTidy   context.CancelFunc
	written   chan struct{} // closed once the queue is closed and empty
	working   sync.WaitGroup
}

// Open returns an archive that never blocks its caller. If the disk cannot keep up, it cuts the copy of a job short
// instead. It calls next from goroutines of its own. The caller must close it.
func Open(settings policy.Spool, next decode.Observer) (*Archive, error) {
	a, err := newArchive(settings, next)
	if err != nil {
		return nil, err
	}
	// A full disk must not stop the proxy from starting, or nothing would print. Each job will report the full disk.
	if err := a.workspace.claim(); err != nil && !retention.DiskFull(err) {
		return nil, fmt.Errorf("open the spool folder: %w", err)
	}
	left := a.workspace.leftovers()
	a.sealed.Add(1) // for all the leftovers
	go a.writeQueue()
	for i := range renderers {
		a.working.Go(func() {
			if i == 0 {
				a.recoverAll(left)
				a.sealed.Done()
			}
			for d := range a.drafts {
				a.queue.done()
				a.finish(d)
				a.sealed.Done()
			}
		})
	}
	var ctx context.Context
	ctx, a.endTidy = context.WithCancel(context.Background())
	a.working.Go(func() { a.tidy(ctx) })
	return a, nil
}

// OpenOffline returns an archive for use by one goroutine. It does all its work within Observe, and so drops nothing.
// It deletes no old jobs. The caller must close it.
func OpenOffline(settings policy.Spool, next decode.Observer) (*Archive, error) {
	a, err := newArchive(settings, next)
	if err != nil {
		return nil, err
	}
	if err := a.workspace.claim(); err != nil {
		return nil, fmt.Errorf("open the spool folder: %w", err)
	}
	a.offline = true
	a.recoverAll(a.workspace.leftovers())
	return a, nil
}

func newArchive(settings policy.Spool, next decode.Observer) (*Archive, error) {
	font, err := render.ReadFont(settings.Font)
	if err != nil {
		return nil, err
	}
	group, err := FindGroup(settings.Group)
	if err != nil {
		return nil, err
	}
	a := &Archive{
		root: settings.Dir, font: font, group: group, next: next, create: createPrivate, maxOwed: maxOwed,
		dispatcher: dispatcher{queued: make(chan struct{}, 1), reloaded: make(chan struct{}, 1)},
		queue:      queue{printers: map[string]*printer{}, wake: make(chan struct{}, 1)},
		workspace:  workspace{root: settings.Dir, group: group}, writing: map[*draft]bool{},
		drafts: make(chan *draft, maxDrafts), changed: make(chan struct{}, 1), written: make(chan struct{}),
	}
	a.convert = a.renderFiles
	a.settings.Store(&settings)
	a.rules.Store(new(rules))
	a.rendering, a.abort = context.WithCancelCause(context.Background())
	return a, nil
}

// Configure applies new formats, limits and on_job. The folder, the font and the group cannot be changed.
func (a *Archive) Configure(settings policy.Spool) {
	if settings.Dir == a.root { // limits that were meant for another folder must not empty this one
		a.settings.Store(&settings)
		a.pruned.Store(false)
		signal(a.changed)
	}
}

// Close finishes jobs until ctx is done, and leaves the rest for the next start.
// It then kills any on_job that is still running. The sessions must have ended.
func (a *Archive) Close(ctx context.Context) error {
	defer a.abort(errStopping)
	if a.offline {
		return a.workspace.release()
	}
	a.endTidy()
	a.StopOnJob()
	a.queue.close()
	done := make(chan struct{})
	go func() {
		a.working.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-ctx.Done():
		a.abort(errStopping)
		select {
		case <-done:
		case <-time.After(abortTime):
			return a.stalled()
		}
	}
	return a.workspace.release()
}

func (a *Archive) stalled() error {
	select {
	case <-a.written:
		return nil
	default:
		return errors.New("the spool folder does not answer, so the copies of the last print jobs are incomplete")
	}
}

func (a *Archive) report(e Event) {
	e.Root = a.root
	at := e.Ended
	if !a.offline {
		at = time.Now()
	}
	a.next.Observe(at, nil, &e)
}

func (a *Archive) emit(e decode.Event) { a.next.Observe(time.Now(), nil, e) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
