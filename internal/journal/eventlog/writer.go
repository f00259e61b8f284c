// Package eventlog writes events as JSON lines, or as aligned text for people.
package eventlog

import (
	"bytes"
	"io"
	"os"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
)

// A Format is a way to write events.
type Format uint8

// The formats.
const (
	JSON Format = iota
	Text
	ColourText
)

// FormatFor resolves the log.format setting for a destination: "auto" is text on
// a terminal and JSON elsewhere.
func FormatFor(setting string, w io.Writer) Format {
	terminal := progress.IsTerminal(w)
	switch {
	case setting == "json" || setting != "text" && !terminal:
		return JSON
	case terminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb":
		return ColourText
	}
	return Text
}

// writeSize is how much is gathered for one write.
const writeSize = 32 << 10

// A Writer is a [decode.Observer] that writes events as they come, so it blocks when its destination does. It
// is not safe for concurrent use. To log live sessions, wrap it in a [Queue].
type Writer struct {
	out    io.Writer
	encode func(zapcore.Entry, []zap.Field) error // appends a line to buf
	buf    bytes.Buffer
	fields fields
	jobs   printJobs

	current entry // Observe reuses it, so that it does not allocate.

	lost int   // events that could not be written
	torn bool  // the last write ended inside a line
	err  error // the first failure since the last Flush
}

// NewWriter returns a Writer to out. Call [Writer.Flush] after the last event.
func NewWriter(out io.Writer, format Format) *Writer {
	w := &Writer{out: out, jobs: printJobs{bySession: map[string]*printJob{}, ended: map[string]*printJob{}}}
	if format != JSON {
		w.encode = textEncoder{buf: &w.buf, colour: format == ColourText}.encode
		return w
	}
	encoder := zapcore.NewJSONEncoder(zapcore.EncoderConfig{
		TimeKey:        "ts",
		LevelKey:       "level",
		MessageKey:     "event",
		EncodeTime:     zapcore.RFC3339NanoTimeEncoder,
		EncodeLevel:    zapcore.LowercaseLevelEncoder,
		EncodeDuration: zapcore.SecondsDurationEncoder,
	})
	w.encode = zapcore.NewCore(encoder, zapcore.AddSync(&w.buf), zapcore.DebugLevel).Write
	return w
}

// Observe implements [decode.Observer].
func (w *Writer) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if Logs(e) {
		w.current = w.prepare(at, s, e)
		w.write(&w.current)
	}
}

// prepare does the part of logging an event that must be done during the call of Observe. Unlike the other
// methods, it is safe for concurrent use.
func (w *Writer) prepare(at time.Time, s *decode.Session, e decode.Event) entry {
	en := newEntry(at, s, e)
	w.jobs.follow(&en, s, e)
	return en
}

func (w *Writer) write(e *entry) {
	name, severity := e.describe(&w.fields)
	level := [...]zapcore.Level{decode.Info: zapcore.InfoLevel, decode.Warning: zapcore.WarnLevel, decode.Error: zapcore.ErrorLevel}[severity]
	_ = w.encode(zapcore.Entry{Time: e.At.Truncate(time.Microsecond), Level: level, Message: name}, w.fields.all) // to memory
	if w.buf.Len() >= writeSize {
		w.send()
	}
}

// Flush writes what is buffered, and returns the first error since the last Flush.
func (w *Writer) Flush() (err error) {
	w.send()
	err, w.err = w.err, nil
	return err
}

func (w *Writer) send() {
	lines := w.buf.Bytes()
	if len(lines) == 0 {
		return
	}
	defer w.buf.Reset()
	var n int
	var err error
	if w.torn {
		_, err = io.WriteString(w.out, "\n")
	}
	if err == nil {
		n, err = w.out.Write(lines)
		w.torn = n > 0 && lines[n-1] != '\n'
	}
	if err != nil {
		w.lost += bytes.Count(lines[n:], []byte{'\n'})
		if w.err == nil {
			w.err = err
		}
	}
}
