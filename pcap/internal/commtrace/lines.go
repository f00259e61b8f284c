package commtrace

import (
	"bufio"
	"bytes"
	"io"
)

const (
	title = "COMMUNICATIONS TRACE"

	// maxLine is far more than the 132 columns of a printout.
	maxLine = 64 << 10
)

// Recognize reports whether head, the first few KiB of a text, begins a trace.
func Recognize(head io.Reader) bool {
	for lines := newLines(head); ; {
		line, ok := lines.next()
		if !ok || isTitle(line) {
			return ok
		}
	}
}

// isTitle recognises the first line of a page.
func isTitle(line []byte) bool { return bytes.HasPrefix(line, []byte(title)) }

// lines cuts a printout into lines, however it was saved.
type lines struct {
	scanner *bufio.Scanner
	number  int  // of the last line, as an editor counts
	unended bool // the text ended in that line, with no line end
	end     byte // the byte that ended the line
}

func newLines(text io.Reader) *lines {
	l := &lines{scanner: bufio.NewScanner(text)}
	l.scanner.Buffer(make([]byte, maxLine), maxLine)
	l.scanner.Split(l.split)
	return l
}

func (l *lines) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for i, b := range data {
		if b <= '\r' && (b == '\n' || b == '\r' || b == '\f') {
			isSecondHalf := i == 0 && b == '\n' && l.end == '\r'
			if !isSecondHalf && l.end != '\f' {
				l.number++
			}
			l.end = b
			return i + 1, data[:i], nil
		}
	}
	if !atEOF || len(data) == 0 {
		return 0, nil, nil
	}
	l.number++
	l.unended = true
	return len(data), data, nil
}

// next returns a line without its indent. It is valid until the next call.
func (l *lines) next() (line []byte, ok bool) {
	if !l.scanner.Scan() {
		return nil, false
	}
	line = bytes.TrimPrefix(l.scanner.Bytes(), []byte("\uFEFF"))
	if hasCarriageControl(line) {
		line = line[1:]
	}
	return bytes.TrimSpace(bytes.TrimSuffix(line, []byte("\x1A"))), true // DOS ends a file with 1A
}

// hasCarriageControl recognises the column that CPYSPLF adds with CTLCHAR(*FCFC).
func hasCarriageControl(line []byte) bool {
	if len(line) == 0 || bytes.IndexByte([]byte("10-+"), line[0]) < 0 {
		return false
	}
	rest := line[1:]
	return len(rest) == 0 || isTitle(rest) || rest[0] == ' ' && !isRecordLine(line)
}

func (l *lines) err() error { return l.scanner.Err() }

// cutField returns the first word of text, and what follows it.
func cutField(text []byte) (field, rest []byte) {
	text = bytes.TrimLeft(text, " \t")
	for i, b := range text {
		if b == ' ' || b == '\t' {
			return text[:i], text[i:]
		}
	}
	return text, nil
}

// trimLabel takes off the dots that lead to the colon.
func trimLabel(label []byte) []byte { return bytes.TrimRight(label, " .\t") }
