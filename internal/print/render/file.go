package render

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/wholefile"
)

// The formats of a [FileJob], by their extensions.
const (
	extText = ".txt"
	extPDF  = ".pdf"
	extPRN  = ".prn"
)

// A FileJob is the work of the render command, which converts one file to another.
type FileJob struct {
	Input  string // "-" is Stdin
	Output string // its extension names the format; "" is text to Stdout
	CCSID  int
	Setup  []byte // as in [Options]
	Font   string // a path; empty for the built-in font

	Stdin          *os.File
	Stdout, Stderr io.Writer
}

// A RequestError is a mistake in what a [FileJob] was asked to do.
type RequestError struct{ error }

func (j *FileJob) format() string {
	if j.Output == "" {
		return extText
	}
	return strings.ToLower(filepath.Ext(j.Output))
}

func (j *FileJob) name() string {
	if j.Input == "-" {
		return "standard input"
	}
	return j.Input
}

// Run converts the file, and says on Stderr what the output lacks. Output is
// written whole or not at all.
func (j *FileJob) Run(ctx context.Context) error {
	if !slices.Contains([]string{extText, extPDF, extPRN}, j.format()) {
		return RequestError{fmt.Errorf("--output takes a name that ends in .txt, .pdf or .prn, not %q", j.Output)}
	}
	font, err := ReadFont(j.Font)
	if err != nil {
		return err
	}
	input := j.Stdin
	if j.Input != "-" {
		if input, err = osfile.Open(j.Input); err != nil {
			return err
		}
		defer input.Close()
	}
	if err := j.checkFiles(input); err != nil {
		return err
	}

	var result Result
	convert := func(w io.Writer) (err error) {
		if result, err = Convert(ctx, input, Options{CCSID: j.CCSID, Setup: j.Setup, Font: font}, j.outputs(w)); err != nil {
			return err
		}
		return j.checkKind(result)
	}
	if j.Output == "" {
		err = convert(j.Stdout)
	} else {
		err = wholefile.Write(ctx, j.Output, convert)
	}
	if err != nil {
		return err
	}
	return j.report(result)
}

func (j *FileJob) checkFiles(input *os.File) error {
	info, err := input.Stat()
	switch existing, statErr := os.Stat(j.Output); {
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a folder; name an SCS file in it", j.name())
	case statErr == nil && os.SameFile(info, existing):
		return RequestError{fmt.Errorf("--output %s is the input itself; choose another name", j.Output)}
	case statErr == nil && !existing.Mode().IsRegular():
		return RequestError{fmt.Errorf("--output %s is not a regular file", j.Output)}
	}
	return nil
}

func (j *FileJob) outputs(w io.Writer) Outputs {
	switch j.format() {
	case extPDF:
		return Outputs{PDF: w}
	case extPRN:
		return Outputs{PRN: w}
	}
	return Outputs{Text: w}
}

// checkKind returns an error if the job has nothing to put in the requested format.
func (j *FileJob) checkKind(result Result) error {
	switch {
	case result.Pages == 0 && result.TransparentBytes == 0 && result.Limit != nil:
		return fmt.Errorf("%s: %w", j.name(), result.Limit)
	case result.Pages == 0 && result.TransparentBytes == 0:
		return fmt.Errorf("%s holds nothing to print", j.name())
	case j.format() == extPRN && result.TransparentBytes == 0:
		return fmt.Errorf("%s is not a Host Print Transform job, so it has no printer's bytes; use --output FILE.txt or FILE.pdf", j.name())
	case j.format() != extPRN && result.Transformed:
		language := ""
		if result.Language != "" {
			language = " in " + result.Language
		}
		return fmt.Errorf("%s is a Host Print Transform job%s, so it has no text; use --output FILE.prn", j.name(), language)
	}
	return nil
}

// report warns of what the output lacks. It returns an error if the job met a limit.
func (j *FileJob) report(result Result) error {
	warn := func(format string, args ...any) {
		fmt.Fprintf(j.Stderr, "tn5250proxy: %s: %s\n", j.name(), fmt.Sprintf(format, args...))
	}
	if result.Truncated {
		warn("the job is cut short, inside a control or a character")
	}
	if n := result.LackingCodePage; n != 0 && j.format() != extPRN {
		warn("the job asks for code page %d, which is not supported, so national characters may be wrong", n)
	}
	if j.format() != extPRN {
		for _, problem := range result.LayoutProblems() {
			warn("%s", problem)
		}
	} else if n := result.UnknownControls; n > 0 {
		warn("skipped %s", plural.Of(n, "unknown control"))
	}
	if missing := result.MissingGlyphs; len(missing) > 0 {
		warn("no glyph for %s, drawn as boxes: %s; name a TrueType font that has them with --font",
			plural.Of(len(missing), "character"), listRunes(missing))
	}
	if n := result.Undecoded; n > 0 {
		warn("the code page has no meaning for %s; is --ccsid right?", plural.Of(n, "character"))
	}
	switch {
	case result.Transformed || result.TransparentBytes == 0:
	case j.format() == extPRN:
		warn("left out the job's text, which --output FILE.txt or FILE.pdf gives")
	default:
		warn("left out %s in the printer's own language, which --output FILE.prn gives", plural.Of(int(result.TransparentBytes), "byte"))
	}
	if result.Limit != nil {
		return fmt.Errorf("%s: %w; the output stops there, after %s", j.name(), result.Limit, plural.Of(result.Pages, "page"))
	}
	return nil
}

func listRunes(runes []rune) string {
	const most = 10
	var names []string
	for _, r := range runes[:min(len(runes), most)] {
		names = append(names, fmt.Sprintf("%#U", r))
	}
	if len(runes) > most {
		names = append(names, "...")
	}
	return strings.Join(names, ", ")
}
