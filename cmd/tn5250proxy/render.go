package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/print/render"
)

// The formats that render writes, by their extensions.
const (
	extText = ".txt"
	extPDF  = ".pdf"
	extPRN  = ".prn"
)

func renderCommand() *cli.Command {
	return &cli.Command{
		Name:      "render",
		Usage:     "convert a print job to text, PDF or the printer's own bytes",
		UsageText: "tn5250proxy render FILE.scs [--ccsid N] [--font FILE] [--output FILE.txt|.pdf|.prn]",
		Description: "FILE is a raw SCS stream, as the spool archive keeps; - is standard input.\n" +
			"A Host Print Transform job converts only to .prn.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "ccsid", Usage: "read text in code page `N` where the job names none", DefaultText: "37"},
			&cli.StringFlag{Name: "font", Usage: "take the characters that Go Mono lacks from this TrueType `FILE`"},
			&cli.StringFlag{Name: "output", Aliases: []string{"o"}, Usage: "write `FILE`, in the format that its extension names", DefaultText: "text to standard output"},
		},
		Action: renderJob,
	}
}

// A rendering is what a render command line asks for.
type rendering struct {
	name    string // of the input, for messages
	output  string // "" is standard output
	format  string
	options render.Options
}

func newRendering(c *cli.Context) (*rendering, error) {
	if c.NArg() != 1 {
		return nil, usageError("render takes one SCS FILE, or - for standard input")
	}
	r := &rendering{name: c.Args().First(), format: extText}
	if c.IsSet("output") && c.String("output") != "-" {
		r.output = c.String("output")
		r.format = strings.ToLower(filepath.Ext(r.output))
	}
	if r.format != extText && r.format != extPDF && r.format != extPRN {
		return nil, usageError("--output takes a name that ends in .txt, .pdf or .prn, not %q", r.output)
	}
	var err error
	if r.options.CCSID, err = ccsidFlag(c); err != nil {
		return nil, err
	}
	if c.IsSet("font") {
		data, err := os.ReadFile(c.String("font"))
		if err != nil {
			return nil, fmt.Errorf("read the font: %w", err)
		}
		if r.options.Font, err = render.LoadFont(data); err != nil {
			return nil, fmt.Errorf("%s: %w", c.String("font"), err)
		}
	}
	return r, nil
}

func renderJob(c *cli.Context) error {
	r, err := newRendering(c)
	if err != nil {
		return err
	}
	input := os.Stdin
	if r.name == "-" {
		if r.name = "standard input"; isTerminal(input) {
			return usageError("standard input is a terminal; pipe a job into it, or name a file")
		}
	} else {
		if input, err = os.Open(r.name); err != nil {
			return err
		}
		defer input.Close()
	}
	info, err := input.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		return fmt.Errorf("%s is a folder; name an SCS file in it", r.name)
	}

	var result render.Result
	convert := func(w io.Writer) (err error) {
		if result, err = render.Convert(c.Context, input, r.options, r.outputs(w)); err != nil {
			return err
		}
		return r.checkKind(result)
	}
	switch existing, statErr := os.Stat(r.output); {
	case r.output == "":
		err = convert(c.App.Writer)
	case statErr == nil && os.SameFile(info, existing):
		return usageError("--output %s is the input itself; choose another name", r.output)
	case statErr == nil && !existing.Mode().IsRegular():
		return usageError("--output %s is not a regular file", r.output)
	default:
		err = writeWhole(r.output, convert)
	}
	if err != nil {
		return err
	}
	return r.report(c.App.ErrWriter, result)
}

func (r *rendering) outputs(w io.Writer) render.Outputs {
	switch r.format {
	case extPDF:
		return render.Outputs{PDF: w}
	case extPRN:
		return render.Outputs{PRN: w}
	}
	return render.Outputs{Text: w}
}

// checkKind refuses an output that the job has nothing for.
func (r *rendering) checkKind(result render.Result) error {
	switch {
	case result.Pages == 0 && result.TransparentBytes == 0 && result.Limit != nil:
		return fmt.Errorf("%s: %w", r.name, result.Limit)
	case result.Pages == 0 && result.TransparentBytes == 0:
		return fmt.Errorf("%s holds nothing to print", r.name)
	case r.format == extPRN && result.TransparentBytes == 0:
		return fmt.Errorf("%s is not a Host Print Transform job, so it has no printer's bytes; use --output FILE.txt or FILE.pdf", r.name)
	case r.format != extPRN && result.Transformed:
		language := ""
		if result.Language != "" {
			language = " in " + result.Language
		}
		return fmt.Errorf("%s is a Host Print Transform job%s, so it has no text; use --output FILE.prn", r.name, language)
	}
	return nil
}

// report tells what the output lacks.
func (r *rendering) report(stderr io.Writer, result render.Result) error {
	warn := func(format string, args ...any) {
		fmt.Fprintf(stderr, "tn5250proxy: %s: %s\n", r.name, fmt.Sprintf(format, args...))
	}
	if result.Truncated {
		warn("the job is cut short, inside a control or a character")
	}
	if n := result.UnknownControls; n > 0 {
		warn("skipped %s", counted(n, "unknown control"))
	}
	if n := result.LackingCodePage; n != 0 && r.format != extPRN {
		warn("the job asks for code page %d, which is not supported, so national characters may be wrong", n)
	}
	if missing := result.MissingGlyphs; len(missing) > 0 {
		warn("no glyph for %s, drawn as boxes: %s; name a TrueType font that has them with --font",
			counted(len(missing), "character"), listRunes(missing))
	}
	if n := result.Undecoded; n > 0 {
		warn("the code page has no meaning for %s; is --ccsid right?", counted(n, "character"))
	}
	switch {
	case result.Transformed || result.TransparentBytes == 0:
	case r.format == extPRN:
		warn("left out the job's text, which --output FILE.txt or FILE.pdf gives")
	default:
		warn("left out %s in the printer's own language, which --output FILE.prn gives", counted(int(result.TransparentBytes), "byte"))
	}
	if result.Limit != nil {
		return fmt.Errorf("%s: %w; the output stops there, after %s", r.name, result.Limit, counted(result.Pages, "page"))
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

// writeWhole makes path hold all that write writes, or leaves it as it was. The
// file is private, as print jobs are.
func writeWhole(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(signals)

	file, err := os.CreateTemp(filepath.Dir(path), ".render-*.tmp")
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return fmt.Errorf("write %s: %w", path, err)
	}
	defer func() { _ = os.Remove(file.Name()) }() // gone already, if it was renamed
	defer file.Close()

	// A read from a quiet pipe cannot be interrupted, so it is left behind.
	done := make(chan error, 1)
	go func() { done <- write(file) }()
	select {
	case <-signals:
		return fmt.Errorf("interrupted; %s was not written", path)
	case err = <-done:
	}
	if err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}
