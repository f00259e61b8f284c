package render

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
)

// maxOffset is the most that the ten digits of a cross-reference entry can say.
const maxOffset = 9_999_999_999

// A ref is the number of a PDF object. It prints as a reference to the object.
type ref int

func (r ref) String() string { return fmt.Sprintf("%d 0 R", int(r)) }

// A pdfFile writes the objects of a PDF (ISO 32000-1 §7.5) as they come, and keeps
// only their offsets. The PDF libraries for Go hold a whole document in memory,
// which for a long report is a gigabyte.
type pdfFile struct {
	w       io.Writer
	err     error // the first error; nothing is written after it
	size    int64
	offsets []int64 // of object 1 and up
	zip     *zlib.Writer
	zipped  bytes.Buffer
}

func newPDFFile(w io.Writer) *pdfFile {
	f := &pdfFile{w: w}
	f.zip, _ = zlib.NewWriterLevel(&f.zipped, zlib.BestSpeed) // fails only for a bad level
	f.printf("%%PDF-1.4\n%%\xE2\xE3\xCF\xD3\n")
	return f
}

// Write never fails, but notes the failure in f.err.
func (f *pdfFile) Write(p []byte) (int, error) {
	f.size += int64(len(p))
	if f.err == nil && f.size > maxOffset {
		f.err = errors.New("a PDF cannot be larger than 10 GB")
	}
	if f.err == nil {
		_, f.err = f.w.Write(p)
	}
	return len(p), nil
}

func (f *pdfFile) printf(format string, args ...any) { fmt.Fprintf(f, format, args...) }

// reserve numbers an object that define will write.
func (f *pdfFile) reserve() ref {
	f.offsets = append(f.offsets, 0)
	return ref(len(f.offsets))
}

func (f *pdfFile) begin(r ref) {
	f.offsets[r-1] = f.size
	f.printf("%d 0 obj\n", int(r))
}

func (f *pdfFile) define(r ref, format string, args ...any) {
	f.begin(r)
	f.printf(format+"\nendobj\n", args...)
}

func (f *pdfFile) add(format string, args ...any) ref {
	r := f.reserve()
	f.define(r, format, args...)
	return r
}

// addStream compresses data into a stream whose dictionary also holds entries.
func (f *pdfFile) addStream(entries string, data []byte) ref {
	f.zipped.Reset()
	f.zip.Reset(&f.zipped)
	_, _ = f.zip.Write(data) // a bytes.Buffer cannot fail
	_ = f.zip.Close()

	r := f.reserve()
	f.begin(r)
	f.printf("<</Length %d/Filter/FlateDecode%s>>\nstream\n", f.zipped.Len(), entries)
	_, _ = f.zipped.WriteTo(f)
	f.printf("\nendstream\nendobj\n")
	return r
}

// finish writes the cross-reference table and the trailer.
func (f *pdfFile) finish(catalog, info ref) error {
	start, count := f.size, len(f.offsets)+1
	f.printf("xref\n0 %d\n0000000000 65535 f \n", count)
	for _, offset := range f.offsets {
		f.printf("%010d 00000 n \n", offset)
	}
	f.printf("trailer\n<</Size %d/Root %v/Info %v>>\nstartxref\n%d\n%%%%EOF\n", count, catalog, info, start)
	return f.err
}
