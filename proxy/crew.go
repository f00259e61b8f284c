package proxy

import (
	"sync"
	"time"
)

const (
	maxIdleWorkers = 64
	// shiftTime is how soon idle workers are sent home.
	shiftTime = 250 * time.Millisecond
)

// A crew runs sessions' tasks on goroutines that have run others. A new goroutine must grow
// its stack several times to get through a step, which costs as much as the step.
// The zero value is ready to use.
type crew struct {
	mu    sync.Mutex
	idle  []chan job
	shift bool // a dismissal is due
	over  bool
}

type job struct {
	session *session
	task    func()
}

// run performs a task that has been counted, in the background.
func (c *crew) run(s *session, task func()) {
	c.mu.Lock()
	last := len(c.idle) - 1
	if last < 0 {
		c.mu.Unlock()
		go c.work(job{s, task})
		return
	}
	worker := c.idle[last]
	c.idle = c.idle[:last]
	c.mu.Unlock()
	worker <- job{s, task}
}

func (c *crew) work(j job) {
	for jobs := make(chan job, 1); j.task != nil; j = <-jobs {
		if j.session.perform(j.task); !c.rest(jobs) {
			return
		}
	}
}

func (c *crew) rest(worker chan job) (wanted bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.idle) == maxIdleWorkers || c.over {
		return false
	}
	if c.idle = append(c.idle, worker); !c.shift {
		c.shift = true
		time.AfterFunc(shiftTime, func() { c.dismiss(false) })
	}
	return true
}

func (c *crew) dismiss(forGood bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, worker := range c.idle {
		close(worker)
	}
	c.idle, c.shift, c.over = nil, false, c.over || forGood
}
