// Package render converts a print job, which is an SCS stream, to text, to PDF, or to the bytes that Host Print
// Transform made for an ASCII printer. It holds only one page in memory at a time.
package render

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

const (
	bufferSize = 32 << 10
	headLength = 4 << 10 // of the printer's bytes: enough to see past a PJL header
)

// Options say how to read a job and draw it.
type Options struct {
	CCSID int // for a job that names no code page; 0 means 37
	// Setup is what the printer's earlier jobs left in force, from [scs.Setup.NextJob].
	Setup []byte
	Font  *Font // for the characters that Go Mono lacks; may be nil
}

// Outputs are the writers to which a job goes. Any may be nil. Convert buffers them itself.
type Outputs struct {
	Text, PDF io.Writer // these get nothing if the job is a Host Print Transform job
	PRN       io.Writer
}

// A Result describes a converted job.
type Result struct {
	Pages int // 0 for a transformed job, whose pages only its printer knows
	// Transformed is set for a Host Print Transform job: one that has bytes for an
	// ASCII printer, and no text. A job may also have both.
	Transformed      bool
	TransparentBytes int64
	Language         string // of those bytes; "" if it does not show
	UnknownControls  int
	GridLines        bool         // the job defines some, which are not drawn
	Ignored          scs.Features // what else the job asks for, and the text and PDF do not show
	LackingCodePage  int          // one that the job chose and that has no table, or 0
	Undecoded        int          // characters that the code page lacks, shown as U+FFFD
	Truncated        bool         // the stream ends inside a control or a character
	MissingGlyphs    []rune       // drawn as boxes in the PDF; in ascending order
	// Limit is the *scs.LimitError that ended the job early, if any did. The outputs are then well-formed files that
	// hold everything up to that point.
	Limit error

	lackingChoices int // how many of UnknownControls are already reported as LackingCodePage
}

// LayoutProblems says in words how the text and the PDF may differ from the printed pages.
func (r *Result) LayoutProblems() (problems []string) {
	if r.Transformed {
		return nil
	}
	if n := r.UnknownControls - r.lackingChoices; n > 0 {
		problems = append(problems, "skipped "+plural.Of(n, "unknown control")+", so the layout may differ from the printer's")
	}
	if r.GridLines {
		problems = append(problems, "the job's grid lines are not drawn")
	}
	if r.Ignored != 0 {
		problems = append(problems, "the job asks for layout that is not shown: "+r.Ignored.String())
	}
	return problems
}

// Convert reads a job once and writes every output. After an error the outputs
// are unfinished, and should be thrown away.
func Convert(ctx context.Context, src io.Reader, options Options, outputs Outputs) (Result, error) {
	codePage, err := ebcdic.Lookup(cmp.Or(options.CCSID, 37))
	if err != nil {
		return Result{}, err
	}
	c := &conversion{text: buffered(outputs.Text, "text"), prn: buffered(outputs.PRN, "printer's bytes")}
	pdfBuffer := buffered(outputs.PDF, "PDF")
	if pdfBuffer != nil {
		if c.pdf, err = newPDF(pdfBuffer, options.Font); err != nil {
			return Result{}, err
		}
	}

	stats, err := interpret(ctx, src, scs.Options{CodePage: codePage, Setup: options.Setup, Page: c.page, Transparent: c})
	result := Result{
		Pages:            stats.Pages,
		Transformed:      stats.Transparent > 0 && !c.hasText,
		TransparentBytes: stats.Transparent,
		Language:         string(scs.DetectLanguage(c.head)),
		UnknownControls:  stats.Unknown,
		GridLines:        stats.GridLines > 0,
		Ignored:          stats.Ignored,
		LackingCodePage:  stats.LackingCodePage,
		lackingChoices:   stats.LackingChoices,
		Undecoded:        c.undecoded,
		Truncated:        stats.Truncated,
	}
	if limit, ok := errors.AsType[*scs.LimitError](err); ok {
		result.Limit = limit
	} else if err != nil {
		return result, err
	}
	if result.Transformed {
		result.Pages = 0
		return result, flush(c.prn)
	}
	if err := c.release(); err != nil {
		return result, err
	}
	if c.pdf != nil {
		if err := c.pdf.close(); err != nil {
			return result, err
		}
		result.MissingGlyphs = c.pdf.fonts.missingGlyphs()
	}
	return result, errors.Join(flush(c.text), flush(pdfBuffer), flush(c.prn))
}

// Transformed reports whether a job is a Host Print Transform job, as [Result].Transformed would. It reads no further
// than the first page of text.
func Transformed(ctx context.Context, src io.Reader) (bool, error) {
	foundText := errors.New("found text")
	stats, err := interpret(ctx, src, scs.Options{Page: func(p *scs.Page) error {
		if len(p.Runs) > 0 {
			return foundText
		}
		return nil
	}})
	if errors.Is(err, foundText) {
		return false, nil
	}
	if _, limited := errors.AsType[*scs.LimitError](err); limited {
		err = nil
	}
	return stats.Transparent > 0, err
}

func interpret(ctx context.Context, src io.Reader, options scs.Options) (scs.Stats, error) {
	in := scs.NewInterpreter(options)
	buffer := make([]byte, bufferSize)
	for ctx.Err() == nil {
		n, readErr := src.Read(buffer)
		if _, err := in.Write(buffer[:n]); err != nil {
			return in.Stats(), err
		}
		if readErr == io.EOF {
			err := in.Close()
			return in.Stats(), err
		}
		if readErr != nil {
			return in.Stats(), fmt.Errorf("read the job: %w", readErr)
		}
	}
	return in.Stats(), ctx.Err()
}

// A conversion hands what the interpreter finds to the outputs that are not nil.
type conversion struct {
	text, prn *bufio.Writer
	pdf       *pdf
	hasText   bool
	held      []*scs.Page // blank pages, kept until it is known whether the job is transformed
	pageText  []byte
	head      []byte // the first of the printer's bytes
	undecoded int
}

func (c *conversion) page(p *scs.Page) error {
	c.held = append(c.held, p)
	c.hasText = c.hasText || len(p.Runs) > 0
	if !c.hasText {
		return nil
	}
	return c.release()
}

func (c *conversion) release() error {
	for _, p := range c.held {
		if err := c.output(p); err != nil {
			return err
		}
	}
	c.held = nil
	return nil
}

func (c *conversion) output(p *scs.Page) error {
	for i := range p.Runs {
		c.undecoded += strings.Count(p.Runs[i].Text, "\uFFFD")
	}
	if c.text != nil {
		c.pageText = p.AppendText(c.pageText[:0])
		if _, err := c.text.Write(c.pageText); err != nil {
			return err
		}
	}
	if c.pdf != nil {
		return c.pdf.addPage(p)
	}
	return nil
}

// Write takes the printer's bytes.
func (c *conversion) Write(p []byte) (int, error) {
	c.head = append(c.head, p[:min(len(p), headLength-len(c.head))]...)
	if c.prn == nil {
		return len(p), nil
	}
	return c.prn.Write(p)
}

func buffered(w io.Writer, name string) *bufio.Writer {
	if w == nil {
		return nil
	}
	return bufio.NewWriterSize(namedWriter{w, name}, bufferSize)
}

func flush(w *bufio.Writer) error {
	if w == nil {
		return nil
	}
	return w.Flush()
}

// A namedWriter says in its errors which output failed.
type namedWriter struct {
	w    io.Writer
	name string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.w.Write(p)
	if err != nil {
		err = fmt.Errorf("write the %s: %w", w.name, err)
	}
	return n, err
}
