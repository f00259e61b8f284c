// Package commtrace reads the communications trace of an Ethernet line, as IBM i's
// PRTCMNTRC command prints it.
//
// The printout has a page of settings, and then a record for each frame: one line
// with its time, length and addresses, and its bytes in hex. With FMTTCP(*YES) each
// protocol's header has a labelled dump of its own, among lines that describe it. A
// page may end anywhere, and the next begins with a title and column headings.
package commtrace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"
)

// A Frame is one record of a trace.
type Frame struct {
	Time   time.Time
	Data   []byte // from the Ethernet header on
	Length int    // of what was sent, which may be more
}

// A LineError says what is wrong with a trace, and where.
type LineError struct {
	Line int // from 1
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("at line %d: %v", e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// ErrCutShort says that the text ends inside a record.
var ErrCutShort = errors.New("the last record is not whole")

// A SkippedError says that a trace was read to its end, but that some damaged records were left out.
type SkippedError struct {
	First   *LineError
	Records int
}

func (e *SkippedError) Error() string { return e.First.Error() }

// A Reader reads the frames of a trace, and holds one at a time.
type Reader struct {
	lines    *lines
	settings settings
	clock    clock
	record   *record   // the one being read; nil before the first and after the last
	records  [2]record // the record being read, and the one whose frame the caller has
	turn     int       // which of records comes next
	skipped  *SkippedError
	err      error
}

// NewReader reads a trace from text, which is ASCII or any superset of it. A trace
// does not name its time zone, so the caller must.
func NewReader(text io.Reader, zone *time.Location) *Reader {
	return &Reader{lines: newLines(text), clock: clock{zone: zone}}
}

// Next returns the next frame, which is valid until the next call. After the last it
// returns [io.EOF], a [*SkippedError], a [*LineError] or the error of the text's reader.
func (r *Reader) Next() (*Frame, error) {
	for r.err == nil {
		var ended *record
		if line, ok := r.lines.next(); ok {
			ended = r.readLine(line)
		} else {
			ended = r.readEnd()
		}
		if ended == nil {
			continue
		}
		if damage := ended.finish(); damage != nil {
			r.skip(damage)
			continue
		}
		return &ended.Frame, nil
	}
	isEnd := errors.Is(r.err, io.EOF) || errors.Is(r.err, ErrCutShort)
	if isEnd && r.skipped != nil {
		return nil, r.skipped
	}
	return nil, r.err
}

func (r *Reader) skip(damage *LineError) {
	if r.skipped == nil {
		r.skipped = &SkippedError{First: damage}
	}
	r.skipped.Records++
}

// readLine returns the record that the line ends, if any.
func (r *Reader) readLine(line []byte) (ended *record) {
	if isRecordLine(line) {
		return r.beginRecord(line)
	}
	// After an asterisk come the bytes as characters, which may look like anything.
	text, _, _ := bytes.Cut(line, []byte("*"))
	label, value, labelled := bytes.Cut(text, []byte(":"))
	switch {
	case isTitle(line):
	case !labelled && r.record != nil:
		r.record.continueDump(r.lines.number, text)
	case labelled:
		if err := r.readSetting(trimLabel(label), line[len(label)+1:]); err != nil {
			r.err = &LineError{r.lines.number, err}
			return r.record
		}
		if r.record != nil {
			r.record.readLabelled(r.lines.number, trimLabel(label), value)
		}
	}
	return nil
}

func (r *Reader) beginRecord(line []byte) (ended *record) {
	if !r.clock.started() {
		r.err = &LineError{r.lines.number, errors.New("a record comes before the trace's start date; keep the first page of the printout")}
		return nil
	}
	ended = r.record
	r.record = &r.records[r.turn]
	r.turn = 1 - r.turn
	r.record.begin(r.lines.number, line, r.settings, &r.clock)
	return ended
}

// readEnd returns the last record, unless the text ends inside it.
func (r *Reader) readEnd() (ended *record) {
	ended = r.record
	r.record = nil
	switch r.err = r.lines.err(); {
	case errors.Is(r.err, bufio.ErrTooLong):
		r.err = &LineError{r.lines.number + 1, errors.New("the line is too long; copy the printout as text, with line ends")}
	case r.err == nil:
		r.err = io.EOF
	case errors.Is(r.err, io.ErrUnexpectedEOF): // from a decompressor
		r.err = &LineError{r.lines.number, ErrCutShort}
	}
	if ended == nil || !ended.mayBeCut(r.lines.number, r.lines.unended) {
		return ended
	}
	if errors.Is(r.err, io.EOF) {
		r.err = &LineError{r.lines.number, ErrCutShort}
	}
	return nil
}
