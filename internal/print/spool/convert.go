package spool

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/print/render"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// renderFiles makes a draft's other files from its raw file. It reads the stream even if no format is wanted, to count
// the pages.
func (a *Archive) renderFiles(ctx context.Context, d *draft) (err error) {
	raw, err := osfile.Open(d.path(extRaw))
	if err != nil {
		return err
	}
	defer raw.Close()
	transformed, err := render.Transformed(ctx, raw)
	if err != nil {
		return err
	}
	if _, err := raw.Seek(0, io.SeekStart); err != nil {
		return err
	}
	formats := []string{extPrinter} // a job of text may have some of the printer's own bytes too
	if !transformed {
		formats = append(formats, a.settings.Load().Formats...)
	}

	files := map[string]io.Writer{}
	for _, ext := range formats {
		f, failure := a.createIn(d, ext)
		if failure != nil {
			return failure
		}
		defer func() { err = cmp.Or(err, syncAndClose(f)) }()
		files[ext] = f
		d.made = append(d.made, ext)
	}
	result, err := render.Convert(ctx, raw, render.Options{CCSID: d.job.CCSID, Setup: d.job.Setup, Font: a.font},
		render.Outputs{Text: files[extText], PDF: files[extPDF], PRN: files[extPrinter]})
	if err != nil {
		return err
	}
	if result.TransparentBytes == 0 {
		d.made = d.made[1:]
	}
	d.job.note(result)
	return nil
}

func (j *Job) note(r render.Result) {
	j.Pages = r.Pages
	j.Transformed = r.Transformed
	j.Language = r.Language
	j.UnknownControls = r.UnknownControls
	if r.Limit != nil {
		j.Problems = append(j.Problems, "only the raw stream is whole: "+r.Limit.Error())
	}
	if r.Truncated && j.Status == decode.JobComplete && j.Incomplete == "" { // an unfinished job is expected to be truncated
		j.Problems = append(j.Problems, "the stream ends inside a control or a character")
	}
	if r.LackingCodePage != 0 && !r.Transformed {
		j.Problems = append(j.Problems, fmt.Sprintf("the job asks for code page %d, which is not supported, so national characters may be wrong", r.LackingCodePage))
	}
	if problem := j.CodePageProblem(); problem != "" && !r.Transformed {
		j.Problems = append(j.Problems, problem)
	}
	j.Problems = append(j.Problems, r.LayoutProblems()...)
	if r.Undecoded > 0 {
		j.Problems = append(j.Problems, fmt.Sprintf("the code page lacks %d of the characters, which show as U+FFFD; check the CCSID", r.Undecoded))
	}
	if n := len(r.MissingGlyphs); n > 0 {
		const shown = 8
		var names []string
		for _, glyph := range r.MissingGlyphs[:min(n, shown)] {
			names = append(names, fmt.Sprintf("%U", glyph))
		}
		if n > shown {
			names = append(names, fmt.Sprintf("and %d more", n-shown))
		}
		j.Problems = append(j.Problems, "the PDF's font lacks the glyphs "+strings.Join(names, " ")+"; set spool.font or --font to one that has them")
	}
}
