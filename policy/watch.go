package policy

import (
	"context"
	"errors"
	"maps"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Reload is the result of reading the policy file again.
type Reload struct {
	Policy   *Policy  // nil if the file is bad, and the last good policy stays
	Problems Problems // the mistakes, or Policy's warnings
	Restart  []string // changes that take effect only after an upgrade or a restart, in words
}

// EventName returns the name under which a reload is logged.
func (Reload) EventName() string { return "policy.reload" }

// Describe implements [decode.Describer].
func (r Reload) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	var mistakes, warnings []string
	for _, p := range r.Problems {
		if p.Warning {
			warnings = append(warnings, p.String())
		} else {
			mistakes = append(mistakes, p.String())
		}
	}
	f.Bool("ok", r.Policy != nil)
	f.Optional().Strings("mistakes", mistakes)
	f.Optional().Strings("warnings", warnings)
	f.Optional().Strings("restart", r.Restart)
	return decode.WarnIf(r.Problems != nil || r.Restart != nil)
}

const (
	// settleTime is how long a file that was put in place whole must stand.
	settleTime = 100 * time.Millisecond
	// writeTime is how long one that was written where it lies must. Its first half
	// may be a valid policy that lacks the last deny, and a writer can stall.
	writeTime = 2 * time.Second
	// pollTime is for file systems that send no events.
	pollTime = 5 * time.Second
	// readTime is how long a file may take to read, before its mount counts as hung.
	readTime = 5 * time.Second
)

// A Watcher reloads a policy when any file that it was read from changes.
type Watcher struct {
	started *Policy // what the log and the stores were opened from, without its rules and files
	apply   func(Reload)

	// Tests change these.
	settle, written, poll time.Duration
	open                  func(path string) (*os.File, error)
	notices               func() *notices

	watch atomic.Pointer[notices] // nil unless running
	busy  chan struct{}           // holds a token while the files are read
	owed  atomic.Bool             // a reload was put off, so the next is due whatever has changed

	mu   sync.Mutex // held through a reload, so that results arrive in order
	seen sources    // what the last load read, good or bad
	hung bool       // the last result was a complaint

	quiet map[string]stamp // of the files when a look last found them as seen has them; nil if unknown
}

// NewWatcher returns a Watcher for the policy that the process started with.
// It calls apply with the result of each reload, one call at a time.
func NewWatcher(current *Policy, apply func(Reload)) *Watcher {
	started := *current
	started.Rules, started.Warnings, started.sources = nil, nil, sources{}
	return &Watcher{
		started: &started, apply: apply, seen: current.sources, busy: make(chan struct{}, 1),
		settle: settleTime, written: writeTime, poll: pollTime, open: openAgain, notices: newNotices,
	}
}

// Reload loads the file now, changed or not, and returns when apply has. It does
// nothing for a policy that has no file. While a file may still be being
// written, or if one is saved again before it has loaded, it leaves the reload to
// [Watcher.Run].
func (w *Watcher) Reload() {
	switch watch := w.watch.Load(); {
	case w.started.Path == "":
	case watch != nil && (watch.writing() || watch.writtenWithin(w.written)):
		w.owe()
	default:
		w.reload(context.Background(), nil)
	}
}

// owe leaves a reload to [Watcher.Run].
func (w *Watcher) owe() {
	w.owed.Store(true)
	if watch := w.watch.Load(); watch != nil {
		watch.nudge()
	}
}

// reload loads the file, unless it is saved again meanwhile. Unless settled is nil, it
// also drops what was read from any other content than that, since a new save has begun.
func (w *Watcher) reload(ctx context.Context, settled *sources) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var l *loader
	var p *Policy
	var err error
	var cancelled bool
	finished := w.read(ctx, func(task *readTask) {
		l = newLoader(w.started.Path, task.open)
		current := task.whileCurrent(l.sources, w.settle)
		l.Wanted = func() bool {
			cancelled = !current()
			return !cancelled
		}
		p, err = l.load()
	})
	if !finished || settled != nil && !l.sources.agrees(*settled) {
		return
	}
	if cancelled {
		w.owe()
		return
	}
	w.seen, w.hung, w.quiet = l.sources, false, nil
	w.owed.Store(false)
	if problems, bad := errors.AsType[Problems](err); bad {
		w.apply(Reload{Problems: problems})
		return
	}
	if w.started.forced {
		p = p.OnTrial()
	}
	w.apply(Reload{Policy: p, Problems: p.Warnings, Restart: restartReasons(w.started, p)})
}

// read runs work, which touches the files, and reports whether it finished. It waits for
// as long as work makes progress. Nothing can interrupt a read from a hung mount, so it
// is left behind, and no other is begun until it is back. The caller holds w.mu.
func (w *Watcher) read(ctx context.Context, work func(*readTask)) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	task := &readTask{abandoned: ctx.Done(), progress: make(chan struct{}, 1), openFile: w.open}
	limit, done := time.NewTimer(readTime), make(chan struct{})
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
			w.complain("has not been read after " + readTime.String() + "; its disk or mount may have hung")
			return false
		}
	}
}

// complain says, once, why no reload can be made. The caller holds w.mu.
func (w *Watcher) complain(trouble string) {
	w.owed.Store(true)
	if !w.hung {
		w.hung = true
		w.apply(Reload{Problems: Problems{{File: w.started.Path, Message: "it, or a file that it names, " + trouble}}})
	}
}

// look returns the files as they are, and whether that calls for a reload.
func (w *Watcher) look(ctx context.Context, watch *notices) (_ sources, due bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	seen, quiet, now := w.seen, w.quiet, new(sources)
	var stamps map[string]stamp
	finished := w.read(ctx, func(task *readTask) {
		watch.follow(seen)
		stamps = stampsOf(seen)
		if stamps != nil && maps.Equal(stamps, quiet) {
			*now = seen
		} else {
			*now = seen.now(task.open)
		}
	})
	if !finished {
		return seen, false
	}
	changed := !now.equal(seen)
	w.quiet = stamps
	if changed {
		w.quiet = nil
	}
	return *now, changed || w.owed.Load()
}

// Run watches until ctx is done. Where the system cannot notify it of changes,
// it finds them within a few seconds by polling.
func (w *Watcher) Run(ctx context.Context) {
	if w.started.Path == "" {
		<-ctx.Done()
		return
	}
	watch := w.notices()
	defer watch.close()
	w.watch.Store(watch)
	defer w.watch.Store(nil)

	// The first look is at once: the file may have changed since it was loaded.
	timer := time.NewTimer(0)
	defer timer.Stop()
	var (
		pending sources   // a change that has yet to stand long enough
		since   time.Time // when that was first seen
		noticed bool      // the system has told of a change since the last quiet look
		soon    = true    // the timer is set to settle, and not to poll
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
		// A file that is still being written differs from one look to the next, or stalls.
		switch now, due := w.look(ctx, watch); {
		case !due:
			pending, noticed, soon = sources{}, false, false
			timer.Reset(w.poll)
			continue
		case !now.equal(pending):
			pending, since = now, time.Now()
		case watch.writing():
			if time.Since(since) > readTime {
				w.mu.Lock()
				w.complain("has been written to but not closed; end the program that has it open")
				w.mu.Unlock()
			}
		case noticed && !watch.writtenWithin(w.written) || time.Since(since) >= w.written:
			w.reload(ctx, &now)
			pending = sources{}
		}
		soon = true
		timer.Reset(w.settle)
	}
}
