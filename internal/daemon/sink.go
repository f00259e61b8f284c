package daemon

import (
	"bufio"
	"context"
	"io"
	"sync"
	"time"
)

// A sink is where the log's lines go. Only the newest process writes the log itself, so
// that it is rotated once: each elder gives its last lines to its heir.
type sink struct {
	turn  chan struct{} // holds a token during a write
	own   io.Writer
	elder chan struct{} // closed when that has no more; nil if there was none

	mu      sync.Mutex
	out     io.Writer     // own, or the heir's pipe
	pending chan struct{} // closed when out is decided; nil if it is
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

// suspend holds up writes until [sink.direct]. It waits only briefly for one that has stalled.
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
	if s.out = out; s.pending != nil {
		close(s.pending)
		s.pending = nil
	}
}

// follow copies the elder's lines in the background, and closes from at their end.
func (s *sink) follow(from io.ReadCloser) {
	s.elder = make(chan struct{})
	go func() {
		defer close(s.elder)
		defer from.Close()
		var lines []byte
		for r := bufio.NewReaderSize(from, 64<<10); ; {
			line, err := r.ReadBytes('\n')
			if err == nil {
				lines = append(lines, line...)
			}
			if len(lines) > 0 && (r.Buffered() == 0 || len(lines) > r.Size()) {
				_, _ = s.Write(lines) // our own lines tell of a log that fails
				lines = lines[:0]
			}
			if err != nil {
				return
			}
		}
	}()
}

func (s *sink) awaitElder(ctx context.Context) {
	if s.elder != nil {
		select {
		case <-s.elder:
		case <-ctx.Done():
		}
	}
}
