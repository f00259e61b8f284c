package render

import (
	"fmt"
	"io"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

// unitsPerPoint relates the distances of SCS to those of PDF.
const unitsPerPoint = scs.Inch / 72

// A pdf is a document that is being written. Pages are written as they come. The fonts are written last, when it is
// known which of their glyphs were used.
type pdf struct {
	file            *pdfFile
	fonts           *fontSet
	canvas          canvas
	tree, resources ref
	pages           []ref
}

func newPDF(w io.Writer, font *Font) (*pdf, error) {
	fonts, err := newFontSet(font)
	if err != nil {
		return nil, err
	}
	file := newPDFFile(w)
	return &pdf{file: file, fonts: fonts, canvas: canvas{fonts: fonts}, tree: file.reserve(), resources: file.reserve()}, nil
}

// addPage draws p upright, however the printer was to turn it.
func (d *pdf) addPage(p *scs.Page) error {
	paper := sheetFor(p)
	contents := d.file.addStream("", d.canvas.draw(p, paper))
	d.pages = append(d.pages, d.file.add("<</Type/Page/Parent %v/MediaBox[0 0 %g %g]/Resources %v/Contents %v>>",
		d.tree, paper.width, paper.depth, d.resources, contents))
	return d.file.err
}

func points(distance int) float64 { return float64(distance) / unitsPerPoint }

func (d *pdf) close() error {
	if len(d.pages) == 0 { // viewers refuse a PDF without a page
		if err := d.addPage(&scs.Page{Width: scs.Inch * 17 / 2, Depth: scs.Inch * 11}); err != nil {
			return err
		}
	}
	var fonts []byte
	for _, f := range []*face{&d.fonts.regular, &d.fonts.bold, &d.fonts.user} {
		if len(f.glyphs) > 0 {
			fonts = fmt.Appendf(fonts, "/%s %v", f.name, f.embed(d.file))
		}
	}
	d.file.define(d.resources, "<</Font<<%s>>>>", fonts)
	d.file.define(d.tree, "<</Type/Pages/Count %d/Kids%v>>", len(d.pages), d.pages)
	return d.file.finish(d.file.add("<</Type/Catalog/Pages %v>>", d.tree), d.file.add("<</Producer(tn5250proxy)>>"))
}
