package render

import (
	"bytes"
	"fmt"
	"image"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const (
	smallPage = "<2BD20640 0B40 05A0>" // 2 by 1 inches
	nihongo   = "<0E 4562 4566 48E7 0F>"
	bold      = "<2BD1038A00>"
)

// poppler gives the PDF to one of poppler's programs, which must find no fault in it.
func (c *converted) poppler(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), testkit.NeedProgram(t, program), args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(c.pdf.Bytes()), &stderr
	out, err := cmd.Output()
	if err != nil || stderr.Len() > 0 {
		t.Fatalf("%s: %v\n%s", program, err, &stderr)
	}
	return string(out)
}

// ink returns the box around the dark pixels of the first page, and their number.
// It counts from Letter's margins. At 10 CPI and 6 LPI a character has 24 by 40 pixels.
func (c *converted) ink(t *testing.T) (box image.Rectangle, pixels int) {
	t.Helper()
	picture := strings.NewReader(c.poppler(t, "pdftoppm", "-gray", "-r", "240", "-singlefile", "-"))
	var width, height int
	if _, err := fmt.Fscanf(picture, "P5\n%d %d\n255\n", &width, &height); err != nil || picture.Len() != width*height {
		t.Fatalf("no PGM of %d by %d: %v", width, height, err)
	}
	row := make([]byte, width)
	for y := range height {
		_, _ = picture.Read(row)
		if bytes.Count(row, []byte{0xFF}) == width {
			continue // nearly all are white, and a look at each pixel is slow under the race detector
		}
		for x, gray := range row {
			if gray < 128 {
				box, pixels = box.Union(image.Rect(x, y, x+1, y+1)), pixels+1
			}
		}
	}
	return box.Sub(image.Pt(120, 120)), pixels
}

func TestPagesPrintWhole(t *testing.T) {
	// corners fills a page of the given columns and lines.
	corners := func(setup string, columns, lines int) string {
		line := "M" + strings.Repeat(" ", columns-2) + "M"
		return setup + line + strings.Repeat("<15>", lines-1) + line
	}
	const a4Page, landscape = "<2BD20640 2E82 41C6>", "<2BD306F60000 2D00>"
	for name, c := range map[string]struct {
		source, size string
		least        image.Point // of the ink, in pixels
	}{
		"132 columns": {corners("", 132, 66), "792 x 612", image.Pt(2100, 1750)},
		"80 columns":  {corners("<2BC10250>", 80, 66), "612 x 792", image.Pt(1700, 2350)},
		"A4":          {corners(a4Page, 82, 70), "595.28 x 841.89", image.Pt(1650, 2300)},
		"turned":      {corners(landscape+"<2BD20640 3DE0 2FD0>", 110, 51), "792 x 612", image.Pt(2300, 1750)},
		"a label":     {corners(smallPage, 20, 6), "612 x 792", image.Pt(470, 220)},
	} {
		pdf := convert(t, job(c.source), Options{})
		if info := words(pdf.poppler(t, "pdfinfo", "-")); !strings.Contains(info, "Pages: 1 ") || !strings.Contains(info, "Page size: "+c.size) {
			t.Errorf("%s: want one page of %s in %s", name, c.size, info)
		}
		// What a printer reaches on both papers, from the corner of the margins.
		reach := image.Rect(0, 0, 1984-120-60, 2640-120-60)
		if strings.HasPrefix(c.size, "792") {
			reach.Max = image.Pt(reach.Max.Y, reach.Max.X+60)
		} else if name == "A4" {
			reach.Max.Y += 80 // half of what it overhangs Letter by
		}
		if box, _ := pdf.ink(t); !box.In(reach) || box.Dx() < c.least.X || box.Dy() < c.least.Y {
			t.Errorf("%s: the text is at %v, want it to fill %v within %v", name, box, c.least, reach)
		}
	}
}

func TestCharactersFillTheirColumns(t *testing.T) {
	options := Options{CCSID: 1399, Font: japaneseFont(t)}
	for source, width := range map[string]int{
		"MMMMMMMMMM":               240,
		"<2BD204290005>MMMMM":      240,
		"<2BD20429000F>MMMMMMMMMM": 160,
		"<2BC60209>MMMMMMMMMM":     240,
		"<2BD4030A00>i    ":        120,
		"<2BFD04030000>" + nihongo: 3 * 48, // SO takes no column
	} {
		if box, _ := convert(t, job(smallPage+source), options).ink(t); box.Max.X < width-6 || box.Max.X > width+1 {
			t.Errorf("%q ends at %d, not %d", source, box.Max.X, width)
		}
	}
}

func TestBoldIsDarker(t *testing.T) {
	options := Options{CCSID: 1399, Font: japaneseFont(t)}
	for _, text := range []string{"Total", nihongo} {
		_, plain := convert(t, job(smallPage+text), options).ink(t)
		if _, heavy := convert(t, job(smallPage+bold+text), options).ink(t); heavy < plain*6/5 {
			t.Errorf("%q has %d dark pixels in bold, and %d without", text, heavy, plain)
		}
	}
}

func TestPageEdgesCutNothing(t *testing.T) {
	middle, _ := convert(t, job(smallPage+"<34C403>ÄÉgy"), Options{}).ink(t)
	for _, line := range []string{"<34C401>", "<34C406>"} {
		if box, _ := convert(t, job(smallPage+line+"ÄÉgy"), Options{}).ink(t); box.Dy() < middle.Dy()-1 {
			t.Errorf("at %s the text is %d high, not %d", line, box.Dy(), middle.Dy())
		}
	}
}

func TestSearchFindsWhatTextShows(t *testing.T) {
	options := Options{CCSID: 1399, Font: japaneseFont(t)}
	var many []byte // enough characters for every code that a string must escape
	for b := byte(0x41); b < 0xFF; b++ {
		many = append(many, 0x0E, 0x45, b, 0x0F, 0x15)
	}
	for _, stream := range [][]byte{job("0000 over<0D>VOID"), job("<0E 4486 ECB5 4486 0F>"), many} {
		c := convert(t, stream, options)
		if got, want := words(c.poppler(t, "pdftotext", "-layout", "-", "-")), words(c.text.String()); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestMissingGlyphs(t *testing.T) {
	c := convert(t, job(smallPage+nihongo+nihongo), Options{CCSID: 1399})
	if !slices.Equal(c.MissingGlyphs, []rune("日本語")) {
		t.Errorf("missing: %q", c.MissingGlyphs)
	}
	if _, pixels := c.ink(t); pixels == 0 {
		t.Error("no boxes are drawn")
	}
	if text := c.poppler(t, "pdftotext", "-", "-"); !strings.Contains(text, "日本語") {
		t.Errorf("the boxes read as %q", text)
	}
}
