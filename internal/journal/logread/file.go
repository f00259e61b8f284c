package logread

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

const (
	// longestLine is more than a printer record of 64 KiB takes with every character escaped.
	longestLine = 512 << 10
	// longestPreface is how many lines of other text may come before a log's first event.
	longestPreface = 100_000
)

// A file is one file of a log. It is open only while the merge is within the time that it covers.
type file struct {
	path   string
	series *series
	info   os.FileInfo // as it was first found; nil for a pipe
	size   int64       // zero for a pipe
	first  time.Time   // of its first event

	source *os.File
	lines  *bufio.Reader
	number int
	head   *line     // the next event; nil at the end
	newest time.Time // of the events so far
	faults faults
}

// faults counts the lines of a file that hold no event.
type faults struct {
	first           error // with its place
	foreign, broken tally
}

// rotationMarks matches what the proxy, logrotate and gzip add to the name of an old file.
var rotationMarks = regexp.MustCompile(`-\d{4}-\d\d-\d\dT[\d.-]+\d|[-.]\d{4}-?\d\d-?\d\d\d*|(\.\d+)?(\.gz)?$`)

// seriesName returns a name that is the same for a log file and all its rotated files.
func seriesName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return filepath.Join(filepath.Dir(path), rotationMarks.ReplaceAllString(filepath.Base(path), ""))
}

// open reads up to the first event. progress is told of the bytes that are read from the disk.
func (f *file) open(progress func(int)) (err error) {
	if f.source, err = osfile.Open(f.path); err != nil {
		return err
	}
	info, err := f.source.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a folder; name the log files in it", f.path)
	case f.info != nil && (!os.SameFile(f.info, info) || info.Size() < f.size):
		return fmt.Errorf("%s was rotated while the log was being read; try again", f.path)
	case info.Mode().IsRegular():
		f.info, f.size = info, info.Size()
	}
	raw := bufio.NewReaderSize(countingReader{f.source, progress}, 64<<10)
	var text io.Reader = raw
	if magic, _ := raw.Peek(2); string(magic) == "\x1f\x8b" {
		if text, err = gzip.NewReader(raw); err != nil {
			return fmt.Errorf("%s: the gzip header is damaged: %w", f.path, err)
		}
	}
	f.lines = bufio.NewReaderSize(textfile.NewReader(text), longestLine)
	f.number, f.newest, f.faults = 0, time.Time{}, faults{}
	if err := f.advance(); err != nil {
		return err
	}
	// One broken line alone may be the start of a log that was cut short by a crash.
	looksForeign := f.faults.foreign.count > 0 || f.faults.broken.count > 1 || errors.Is(f.faults.first, errText)
	if f.head == nil && looksForeign {
		return f.faults.first
	}
	return nil
}

func (f *file) close() {
	if f.source != nil {
		f.source.Close()
	}
	f.source, f.lines, f.head = nil, nil, nil
}

// advance reads the next event into head.
func (f *file) advance() error {
	f.head = nil
	for f.head == nil {
		text, err := f.lines.ReadSlice('\n')
		f.number++
		if len(bytes.TrimSpace(text)) > 0 {
			f.take(text)
		}
		for errors.Is(err, bufio.ErrBufferFull) {
			_, err = f.lines.ReadSlice('\n')
		}
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return fmt.Errorf("%s:%d: the compressed file is cut short", f.path, f.number)
		case err != nil:
			return fmt.Errorf("%s:%d: %w", f.path, f.number, err)
		case f.newest.IsZero() && f.number > longestPreface && f.faults.first != nil:
			return f.faults.first
		}
	}
	return nil
}

func (f *file) take(text []byte) {
	l, err := parseLine(string(text))
	if err != nil {
		f.faults.add(Place{f.path, f.number}, text, err)
		return
	}
	l.file, l.number = f, f.number
	l.order = l.at
	if l.at.After(f.newest) {
		f.newest = l.at
	} else if f.newest.Sub(l.at) > maxDisorder {
		l.order = f.newest
	}
	f.head = l
}

// textLine matches the start of a line that was logged with log.format: text.
var textLine = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}(\x1b\[0m)?  .{8}  `)

func (f *faults) add(at Place, text []byte, cause error) {
	isText := textLine.Match(text[:min(len(text), 200)])
	if isText || errors.Is(cause, errDamaged) {
		f.broken.add(at, 1)
	} else {
		f.foreign.add(at, 1)
	}
	switch {
	case isText && !errors.Is(f.first, errText):
		f.first = fmt.Errorf("%v: %w", at, errText)
	case f.first == nil:
		f.first = fmt.Errorf("%v: this is not the proxy's JSON log: %w, and no later line is an event", at, cause)
	}
}

var errText = errors.New("this log is written as text, and only a JSON log can be read; set log.format to json")

type countingReader struct {
	r     io.Reader
	count func(int)
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.count(n)
	return n, err
}
