// Package progress shows on a terminal how far a long read has come.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

const (
	delay    = 500 * time.Millisecond // work that is over sooner gets no bar
	interval = 100 * time.Millisecond
	width    = 30
)

// A Bar shows on one line how much of the input has been read.
type Bar struct {
	Total int64 // zero if unknown, as for a pipe

	out  io.Writer // nil shows nothing
	done int64
	due  time.Time

	mu    sync.Mutex // output may be written while input is read
	drawn int        // the length of the line on show
}

// NewBar returns a bar that shows only if out is a terminal.
func NewBar(out io.Writer) *Bar {
	if !IsTerminal(out) {
		out = nil
	}
	return &Bar{out: out, due: time.Now().Add(delay)}
}

// IsTerminal reports whether w is a file that is a terminal.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Advance counts n more bytes.
func (b *Bar) Advance(n int) {
	b.done += int64(n)
	if b.out == nil || time.Now().Before(b.due) {
		return
	}
	b.due = time.Now().Add(interval)
	line := fmt.Sprintf("%d MB read", b.done/1e6)
	if b.Total > 0 {
		share := min(float64(b.done)/float64(b.Total), 1)
		line = fmt.Sprintf("[%-*s] %3.0f%% of %d MB", width, strings.Repeat("=", int(share*width)), 100*share, b.Total/1e6)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.drawn = len(line)
	fmt.Fprint(b.out, "\r"+line)
}

// Erase takes the bar off the screen until it next advances.
func (b *Bar) Erase() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.drawn > 0 {
		fmt.Fprintf(b.out, "\r%*s\r", b.drawn, "")
		b.drawn = 0
	}
}

// Counting returns a reader of r that advances the bar.
func (b *Bar) Counting(r io.Reader) io.Reader { return reader{r, b} }

// Clearing returns a writer to w that erases the bar before each write, so that the output and the bar can
// share a terminal.
func (b *Bar) Clearing(w io.Writer) io.Writer {
	if !IsTerminal(w) {
		return w
	}
	return writer{w, b}
}

type reader struct {
	r   io.Reader
	bar *Bar
}

func (r reader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	r.bar.Advance(n)
	return n, err
}

type writer struct {
	w   io.Writer
	bar *Bar
}

func (w writer) Write(p []byte) (int, error) {
	w.bar.Erase()
	return w.w.Write(p)
}
