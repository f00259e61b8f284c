package spool

import (
	"cmp"
	"maps"
	"time"
)

const (
	maxRunning   = 4 // programs at once
	firstPause   = 5 * time.Second
	longestPause = 15 * time.Minute

	// A job is given up once it has waited for giveUpAge and has also failed giveUpTries times since the proxy started.
	// The second condition keeps a proxy that was off for a week from giving up at once.
	giveUpAge   = 7 * 24 * time.Hour
	giveUpTries = 10
)

// A task is a job that is owed to on_job.
type task struct {
	base          string // the name of its files
	device, stamp string // the parts of base
	tries         int    // how many tries this process has begun
	due           time.Time
	settled       bool // the job is not to run again, even if its marker cannot be deleted
}

// A schedule decides which job runs next. It does no I/O and has no clock.
type schedule struct {
	tasks   map[string]*task // by base
	running map[string]*task // by device, so that each printer's jobs run one at a time
}

func newSchedule() *schedule {
	return &schedule{tasks: map[string]*task{}, running: map[string]*task{}}
}

// update adds and removes tasks so that there is one for each owed job.
func (s *schedule) update(owed map[string]bool) {
	maps.DeleteFunc(s.tasks, func(base string, _ *task) bool { return !owed[base] })
	for base := range owed {
		if s.tasks[base] == nil {
			t := &task{base: base}
			t.device, t.stamp = splitBase(base)
			s.tasks[base] = t
		}
	}
}

// start returns a task that is to run now, or nil. The task with the fewest tries goes first, and among those the
// oldest. A task that has failed never takes the last free place, so that jobs which hang at every try leave room for
// new ones.
func (s *schedule) start(now time.Time) (next *task) {
	free := maxRunning - len(s.running)
	for _, t := range s.tasks {
		hasRoom := free > 1 || free == 1 && t.tries == 0
		if !hasRoom || t.settled || t.due.After(now) || s.running[t.device] != nil {
			continue
		}
		if next == nil || cmp.Or(cmp.Compare(t.tries, next.tries), cmp.Compare(t.stamp, next.stamp)) < 0 {
			next = t
		}
	}
	if next != nil {
		next.tries++
		s.running[next.device] = next
	}
	return next
}

// end notes the result of a task's try. run is nil if the job turned out not to be owed any more.
func (s *schedule) end(t *task, run *Run, now time.Time) {
	delete(s.running, t.device)
	if run != nil && run.Outcome == RunFailed {
		t.due = now.Add(run.RetryIn)
	} else {
		t.settled = true
	}
}

// makeAllDue ends every task's pause between tries.
func (s *schedule) makeAllDue() {
	for _, t := range s.tasks {
		t.due = time.Time{}
	}
}

// afterFailure returns what becomes of a job that has just failed, given its number of tries and how long it has
// waited.
func afterFailure(tries int, age time.Duration) (_ RunOutcome, pause time.Duration) {
	if tries >= giveUpTries && age >= giveUpAge {
		return RunAbandoned, 0
	}
	const mostDoublings = 16 // so that the shift cannot overflow
	return RunFailed, min(firstPause<<min(tries-1, mostDoublings), longestPause)
}
