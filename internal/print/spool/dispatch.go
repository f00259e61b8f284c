package spool

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// lookInterval is how often the dispatcher looks for jobs that are due, for those of other processes, and for its lock.
const lookInterval = time.Second

// A dispatcher is the signals to the goroutine that runs on_job. Of the processes that share an
// archive, only the one that holds the lock runs it. The others just leave markers.
type dispatcher struct {
	stalled          atomic.Pointer[error] // as of the last look
	queued, reloaded chan struct{}
	stop             context.CancelFunc
}

// StartOnJob begins to run on_job for the jobs that are owed to it, now and later.
func (a *Archive) StartOnJob() {
	select {
	case <-a.dispatcher.reloaded: // it would cut the first pause short
	default:
	}
	var ctx context.Context
	ctx, a.dispatcher.stop = context.WithCancel(context.Background())
	a.working.Go(func() { a.dispatch(ctx) })
}

// StopOnJob starts no more programs, and does not wait. Once those that are running have
// ended, another process can take over.
func (a *Archive) StopOnJob() {
	if a.dispatcher.stop != nil {
		a.dispatcher.stop()
	}
}

// Stalled returns why on_job cannot run for any of the jobs that are owed to it, or nil.
func (a *Archive) Stalled() error {
	if err := a.dispatcher.stalled.Load(); err != nil {
		return *err
	}
	return nil
}

// A turn is the dispatcher's state. Only its goroutine uses it.
type turn struct {
	*schedule
	lock    *flock.Flock
	trouble string   // why nothing can run, as last reported
	spent   []string // the jobs that are no longer owed, but whose markers another program has open
}

func (a *Archive) dispatch(ctx context.Context) {
	type ending struct {
		task *task
		run  *Run
	}
	t := &turn{schedule: newSchedule(), lock: flock.New(filepath.Join(a.root, workDir, onJobLock))}
	defer t.lock.Close()
	defer a.removeSpentMarkers(t)
	ticker := time.NewTicker(lookInterval)
	defer ticker.Stop()
	ended, stopping := make(chan ending), ctx.Done()
	a.look(t)
	for ctx.Err() == nil || len(t.running) > 0 {
		for ctx.Err() == nil {
			next := t.start(time.Now())
			if next == nil {
				break
			}
			go func() { ended <- ending{next, a.try(next.base, next.tries)} }()
		}
		select {
		case e := <-ended:
			t.end(e.task, e.run, time.Now())
			if e.run != nil && e.run.markerInUse {
				t.spent = append(t.spent, e.task.base)
			}
			if e.run != nil {
				a.emit(e.run)
			}
		case <-stopping:
			stopping = nil
		case <-a.dispatcher.reloaded: // which may have mended the command
			t.hurry()
			a.look(t)
		case <-a.dispatcher.queued:
			a.look(t)
		case <-ticker.C:
			a.look(t)
		}
	}
}

// removeSpentMarkers deletes the markers that could not be deleted when their jobs ended.
func (a *Archive) removeSpentMarkers(t *turn) {
	t.spent = slices.DeleteFunc(t.spent, func(base string) bool { return !osfile.InUse(os.Remove(a.marker(base))) })
}

// look gives the schedule the jobs that this process is to run. It reports a lasting trouble once.
func (a *Archive) look(t *turn) {
	a.removeSpentMarkers(t)
	owed, err := a.owed()
	if err == nil && len(owed) > 0 && !a.settings.Load().OnJob.Runs() && !a.rules.Load().commands {
		err = errors.New("the policy has no on_job; add it again, or delete this folder so that the jobs are forgotten")
	}
	mine := false
	if err == nil && len(owed) > 0 {
		mine, err = t.lock.TryLock()
	}
	if mine {
		t.update(owed)
	} else {
		t.update(nil)
	}
	if !mine && len(t.running) == 0 {
		_ = t.lock.Unlock() // at worst it stays ours
	}

	a.dispatcher.stalled.Store(&err)
	reported := t.trouble
	t.trouble = ""
	if err != nil {
		t.trouble = err.Error()
	}
	if err != nil && t.trouble != reported {
		a.emit(&Stall{Dir: filepath.Join(a.root, owedDir), Jobs: len(owed), Err: err})
	}
}
