package textfile

import (
	"io"

	"golang.org/x/text/transform"
)

// Narrow is for a file that is too long for [Decode]. If head, the start of what r
// will give, is UTF-16 or UTF-32, it returns a reader of the same text in UTF-8.
// Otherwise it returns r. Line ends and byte-order marks may remain.
func Narrow(r io.Reader, head []byte) io.Reader {
	if enc, _ := wideEncoding(head); enc != nil {
		return transform.NewReader(r, enc.NewDecoder())
	}
	return r
}
