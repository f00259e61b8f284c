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

// pollInterval is how often the dispatcher checks for jobs that are due, for jobs that other processes have published,
// and whether it can get the lock.
const pollInterval = time.Second

// A dispatcher holds the signals to and from the goroutine that runs on_job. If several processes share an archive,
// only the one that holds the lock runs on_job. The others just leave markers.
type dispatcher struct {
	stalled          atomic.Pointer[error] // why on_job cannot run, as of the last poll
	queued, reloaded chan struct{}
	stop             context.CancelFunc
}

// StartOnJob starts the dispatcher, which runs on_job for the jobs that are already owed and for later ones.
func (a *Archive) StartOnJob() {
	select {
	case <-a.dispatcher.reloaded: // a signal left from the first SetRules would cut the first pause short
	default:
	}
	var ctx context.Context
	ctx, a.dispatcher.stop = context.WithCancel(context.Background())
	a.working.Go(func() { a.dispatch(ctx) })
}

// StopOnJob stops the dispatcher from starting programs, and does not wait for those that are running. Once they have
// ended, another process can take over.
func (a *Archive) StopOnJob() {
	if a.dispatcher.stop != nil {
		a.dispatcher.stop()
	}
}

// Stalled returns the reason if on_job cannot run for any of the owed jobs, and otherwise nil.
func (a *Archive) Stalled() error {
	if err := a.dispatcher.stalled.Load(); err != nil {
		return *err
	}
	return nil
}

// A dispatchState is the dispatcher's state. Only its goroutine uses it.
type dispatchState struct {
	*schedule
	lock    *flock.Flock
	trouble string   // why nothing can run, as last reported
	spent   []string // jobs that are not owed any more, but whose markers another program has open
}

func (a *Archive) dispatch(ctx context.Context) {
	type ending struct {
		task *task
		run  *Run
	}
	t := &dispatchState{schedule: newSchedule(), lock: flock.New(filepath.Join(a.root, workDir, onJobLock))}
	defer t.lock.Close()
	defer a.removeSpentMarkers(t)
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	ended := make(chan ending)
	stopping := ctx.Done()
	a.poll(t)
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
		case <-a.dispatcher.reloaded: // the new policy may have mended the command
			t.makeAllDue()
			a.poll(t)
		case <-a.dispatcher.queued:
			a.poll(t)
		case <-ticker.C:
			a.poll(t)
		}
	}
}

// removeSpentMarkers deletes the markers that could not be deleted when their jobs ended.
func (a *Archive) removeSpentMarkers(t *dispatchState) {
	t.spent = slices.DeleteFunc(t.spent, func(base string) bool { return !osfile.InUse(os.Remove(a.marker(base))) })
}

// poll gives the schedule the jobs that this process is to run. If a problem keeps all jobs from running, it reports
// that once.
func (a *Archive) poll(t *dispatchState) {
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
		_ = t.lock.Unlock() // at worst this process keeps the lock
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
