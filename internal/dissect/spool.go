package dissect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A spooler puts a print archive among the outputs. A live archive reports jobs from its own goroutines, but the
// outputs allow only one, so the spooler keeps those reports until flush.
type spooler struct {
	*spool.Archive
	dir    string
	live   bool
	next   decode.Observer
	stderr io.Writer

	kept, lost int

	mu       sync.Mutex
	finished []*spool.Event // jobs that a live archive has finished, and that have not been reported yet
}

// newSpooler returns a spooler in front of next. A live spooler renders jobs in the background, because a live capture
// cannot wait.
func newSpooler(settings policy.Spool, live bool, next decode.Observer, stderr io.Writer) (s *spooler, err error) {
	s = &spooler{dir: settings.Dir, live: live, next: next, stderr: stderr}
	open := spool.OpenOffline
	if live {
		open = spool.Open
	}
	s.Archive, err = open(settings, decode.ObserverFunc(s.receive))
	return s, err
}

func (s *spooler) receive(at time.Time, session *decode.Session, e decode.Event) {
	switch job, ok := e.(*spool.Event); {
	case !ok:
		s.next.Observe(at, session, e)
	case !s.live:
		s.report(job)
	default:
		s.mu.Lock()
		defer s.mu.Unlock()
		s.finished = append(s.finished, job)
	}
}

// flush reports the jobs that were finished in the background.
func (s *spooler) flush() {
	s.mu.Lock()
	finished := s.finished
	s.finished = nil
	s.mu.Unlock()
	for _, job := range finished {
		s.report(job)
	}
}

func (s *spooler) report(job *spool.Event) {
	s.next.Observe(job.Ended, nil, job)
	name := fmt.Sprintf("job %d of %q", job.Number, job.Device)
	if paths := job.Paths(); len(paths) > 0 {
		name = paths[0]
		s.kept++
	}
	if job.Failed {
		s.lost++
	}
	for _, shortfall := range job.Shortfalls() {
		fmt.Fprintf(s.stderr, "tn5250proxy: %s: %s\n", name, shortfall)
	}
}

// finish closes the archive. It returns an error if any job could not be written in full.
func (s *spooler) finish() error {
	err := s.Close(context.Background())
	s.flush()
	fmt.Fprintf(s.stderr, "kept %s in %s\n", plural.Of(s.kept, "print job"), s.dir)
	if s.lost > 0 {
		err = errors.Join(err, fmt.Errorf("%s could not be written in full", plural.Of(s.lost, "print job")))
	}
	return err
}
