package filewatch

import (
	"os"
	"time"
)

// A readTask is a load, or a check of the files, that a Watcher waits for. It reports its progress, so that a
// long task is not taken for a hung mount.
type readTask struct {
	abandoned <-chan struct{} // closed once the Watcher no longer waits
	progress  chan struct{}   // holds a token if the task has made progress
	openFile  func(path string) (*os.File, error)
}

func (t *readTask) advance() {
	select {
	case t.progress <- struct{}{}:
	default:
	}
}

func (t *readTask) open(path string) (*os.File, error) {
	t.advance()
	return t.openFile(path)
}

// whileCurrent returns a function that tells a load whether to go on. It returns false if the Watcher has
// stopped waiting, or if a file in read has changed. It compares the files at most once in each interval, and
// spends at most a fifth of the time on that.
func (t *readTask) whileCurrent(read Files, interval time.Duration) func() bool {
	due := time.Now().Add(interval)
	return func() bool {
		t.advance()
		select {
		case <-t.abandoned:
			return false
		default:
		}
		start := time.Now()
		if start.Before(due) {
			return true
		}
		current := read.now(t.open).equal(read)
		due = time.Now().Add(max(interval, 4*time.Since(start)))
		return current
	}
}
