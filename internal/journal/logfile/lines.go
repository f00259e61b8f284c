package logfile

import (
	"bytes"
	"io"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// WholeLines returns a writer to w. If w is a file and its disk fills up, that writer leaves no partial line
// in it.
func WholeLines(w io.Writer) io.Writer {
	if file, ok := w.(*os.File); ok {
		return wholeLines{file}
	}
	return w
}

type wholeLines struct{ file *os.File }

func (w wholeLines) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if err == nil {
		return n, nil
	}
	if whole := bytes.LastIndexByte(p[:n], '\n') + 1; whole < n && w.takeBack(int64(n-whole)) {
		return whole, err
	}
	return n, err
}

// takeBack removes the last n bytes that were written. That cannot be done in a pipe
// or a socket, or once another program has written after them.
func (w wholeLines) takeBack(n int64) bool {
	end, err := w.file.Seek(0, io.SeekCurrent)
	if err != nil {
		return false
	}
	if info, err := w.file.Stat(); err != nil || info.Size() != end {
		return false
	}
	if w.file.Truncate(end-n) != nil {
		return false
	}
	_, err = w.file.Seek(end-n, io.SeekStart) // a shell's ">" does not open for appending
	return err == nil
}

// endsInsideLine reports whether a file lacks its last newline, as after a power cut.
func endsInsideLine(path string, size int64) bool {
	file, err := osfile.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], size-1)
	return err == nil && last[0] != '\n'
}
