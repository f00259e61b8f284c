package textfile

import (
	"bufio"
	"io"
)

// NewReader returns a reader of r's text in UTF-8 if r is UTF-16 or UTF-32, and otherwise of r's bytes as they
// are. It is for a file that is too long for [Decode]. Line ends and byte-order marks are not changed.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	start, err := buffered.Peek(512)
	var all io.Reader = buffered
	if err != nil { // Peek has consumed the error, and r may not return it again
		all = io.MultiReader(io.LimitReader(buffered, int64(len(start))), failingReader{err})
	}
	return Narrow(all, start)
}

// Narrow is like [NewReader], for a caller that has already looked at the start of the file. head is the
// start of what r will give.
func Narrow(r io.Reader, head []byte) io.Reader {
	if enc, _ := wideEncoding(head); enc != nil {
		return enc.NewDecoder().Reader(r)
	}
	return r
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }
