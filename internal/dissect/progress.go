package dissect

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
	progressDelay    = 500 * time.Millisecond // work that is over sooner gets no bar
	progressInterval = 100 * time.Millisecond
	progressWidth    = 30
)

// A progressBar shows on one line how much of the input has been read.
type progressBar struct {
	out         io.Writer // nil shows nothing
	done, total int64     // total is zero if unknown, as for a pipe
	due         time.Time

	mu    sync.Mutex // output may be written while input is read
	drawn int        // the length of the line on show
}

// newProgressBar returns a bar that shows only if out is a terminal.
func newProgressBar(out io.Writer) *progressBar {
	if !isTerminal(out) {
		out = nil
	}
	return &progressBar{out: out, due: time.Now().Add(progressDelay)}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (b *progressBar) advance(n int) {
	b.done += int64(n)
	if b.out == nil || time.Now().Before(b.due) {
		return
	}
	b.due = time.Now().Add(progressInterval)
	line := fmt.Sprintf("%d MB read", b.done/1e6)
	if b.total > 0 {
		share := min(float64(b.done)/float64(b.total), 1)
		line = fmt.Sprintf("[%-*s] %3.0f%% of %d MB", progressWidth, strings.Repeat("=", int(share*progressWidth)), 100*share, b.total/1e6)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.drawn = len(line)
	fmt.Fprint(b.out, "\r"+line)
}

// erase takes the bar off the screen until it next advances.
func (b *progressBar) erase() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.drawn > 0 {
		fmt.Fprintf(b.out, "\r%*s\r", b.drawn, "")
		b.drawn = 0
	}
}

// counting returns r, advancing the bar as it is read.
func (b *progressBar) counting(r io.Reader) io.Reader { return progressReader{r, b} }

// clearing returns w, erasing the bar before each write so that the two can
// share a terminal.
func (b *progressBar) clearing(w io.Writer) io.Writer {
	if !isTerminal(w) {
		return w
	}
	return progressWriter{w, b}
}

type progressReader struct {
	r   io.Reader
	bar *progressBar
}

func (r progressReader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	r.bar.advance(n)
	return n, err
}

type progressWriter struct {
	w   io.Writer
	bar *progressBar
}

func (w progressWriter) Write(p []byte) (int, error) {
	w.bar.erase()
	return w.w.Write(p)
}
