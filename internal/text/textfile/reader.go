package textfile

import (
	"bufio"
	"io"
)

// NewReader returns r as UTF-8 if it is UTF-16 or UTF-32, for a file that is too long for
// [Decode]. Line ends and byte-order marks are left as they are.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	start, err := buffered.Peek(512)
	var all io.Reader = buffered
	if err != nil { // Peek has taken the error, which r may not repeat
		all = io.MultiReader(io.LimitReader(buffered, int64(len(start))), failingReader{err})
	}
	if enc, _ := wideEncoding(start); enc != nil {
		return enc.NewDecoder().Reader(all)
	}
	return all
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }
