package eventlog

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// batchSize is how many events a [Pipe] hands over at once.
const batchSize = 1024

// A Pipe is a [decode.Observer] that runs a [Writer] on another core. Unlike a
// [Queue] it drops nothing, so it blocks when the destination does. It is not safe
// for concurrent use.
type Pipe struct {
	writer *Writer
	batch  []entry
	spare  chan []entry // the other batch, once the writer is done with it
}

// NewPipe returns a Pipe, which takes over w. Call [Pipe.Flush] after the last event.
func NewPipe(w *Writer) *Pipe {
	p := &Pipe{writer: w, spare: make(chan []entry, 1)}
	p.spare <- nil
	return p
}

// Observe implements [decode.Observer].
func (p *Pipe) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e.(type) {
	case *decode.DisplayRecord, *decode.Telnet: // the commonest are spared an empty entry
		return
	}
	en, logged := p.writer.prepare(at, s, e)
	if !logged {
		return
	}
	if p.batch = append(p.batch, en); len(p.batch) == batchSize {
		full := p.batch
		p.batch = <-p.spare
		go func() { p.spare <- p.writer.writeAll(full) }()
	}
}

// Flush is [Writer.Flush], for all the events so far.
func (p *Pipe) Flush() error {
	spare := <-p.spare
	defer func() { p.spare <- spare }()
	p.batch = p.writer.writeAll(p.batch)
	return p.writer.Flush()
}
