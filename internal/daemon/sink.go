package daemon

import (
	"bufio"
	"context"
	"io"
	"sync"
	"time"
)

// A sink is where the log's lines go. Only the newest process writes the log itself, so that only one
// process rotates it. An old process sends its last lines to the new one.
type sink struct {
	turn chan struct{} // holds a token during a write
	own  io.Writer
	old  chan struct{} // closed when the old process has sent its last line; nil if there was none

	mu      sync.Mutex
	out     io.Writer     // own, or the new process's pipe
	pending chan struct{} // nil unless writes are suspended; closed when they may go on
}

func newSink(out io.Writer) *sink { return &sink{turn: make(chan struct{}, 1), own: out, out: out} }

// Write takes whole lines.
func (s *sink) Write(p []byte) (int, error) {
	for {
		s.turn <- struct{}{}
		s.mu.Lock()
		out, pending := s.out, s.pending
		s.mu.Unlock()
		if pending == nil {
			defer func() { <-s.turn }()
			return out.Write(p)
		}
		<-s.turn
		<-pending
	}
}

// suspend blocks writes until [sink.direct] is called. It waits up to a second for a write that is
// under way.
func (s *sink) suspend() {
	s.mu.Lock()
	s.pending = make(chan struct{})
	s.mu.Unlock()
	select {
	case s.turn <- struct{}{}:
		<-s.turn
	case <-time.After(time.Second):
	}
}

func (s *sink) direct(out io.Writer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.out = out
	if s.pending != nil {
		close(s.pending)
		s.pending = nil
	}
}

// follow copies the old process's lines in the background, and closes from at their end.
func (s *sink) follow(from io.ReadCloser) {
	s.old = make(chan struct{})
	go func() {
		defer close(s.old)
		defer from.Close()
		var lines []byte
		for r := bufio.NewReaderSize(from, 64<<10); ; {
			line, err := r.ReadBytes('\n')
			if err == nil {
				lines = append(lines, line...)
			}
			if len(lines) > 0 && (r.Buffered() == 0 || len(lines) > r.Size()) {
				_, _ = s.Write(lines) // if the log fails, this process's own writes report it
				lines = lines[:0]
			}
			if err != nil {
				return
			}
		}
	}()
}

func (s *sink) awaitOldProcess(ctx context.Context) {
	if s.old != nil {
		select {
		case <-s.old:
		case <-ctx.Done():
		}
	}
}
