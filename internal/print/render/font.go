package render

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/image/font"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

// em is the unit of a PDF's font metrics: they count thousandths of the font size.
const em = 1000

// A Font is a TrueType font. It never changes, so any number of conversions may share it.
type Font struct {
	name     string // safe as a PDF name
	sfnt     *sfnt.Font
	outlines *outlines
	bounds   fixed.Rectangle26_6 // of all glyphs at size em, with y downwards
}

// ReadFont loads a font from a file, as [LoadFont] does. For an empty path it returns nil, which stands for the
// built-in font.
func ReadFont(path string) (*Font, error) {
	if path == "" {
		return nil, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the font: %w", err)
	}
	font, err := LoadFont(data)
	if err != nil {
		return nil, fmt.Errorf("the font %s: %w", path, err)
	}
	return font, nil
}

// LoadFont checks a TrueType font, or the first of a collection. The Font keeps
// data, which must not change afterwards.
func LoadFont(data []byte) (*Font, error) {
	switch {
	case len(data) == 0:
		return nil, errors.New("the font file is empty")
	case startsWith(data, "wOFF", "wOF2"):
		return nil, errors.New("this is a web font (WOFF); use its TrueType (.ttf) edition")
	case !startsWith(data, "\x00\x01\x00\x00", "true", "ttcf", "OTTO"):
		return nil, errors.New("not a TrueType font (.ttf or .ttc)")
	}
	tables, err := readTables(data)
	if err != nil {
		return nil, damaged(err)
	}
	if tables["CFF "] != nil || tables["CFF2"] != nil {
		return nil, errors.New("this OpenType font has PostScript outlines; use a TrueType (.ttf) font")
	}
	f, err := parseFont(data, tables)
	if err != nil {
		return nil, damaged(err)
	}
	return f, nil
}

func parseFont(data []byte, tables map[string][]byte) (*Font, error) {
	collection, err := sfnt.ParseCollection(data)
	if err != nil {
		return nil, err
	}
	f := new(Font)
	if f.sfnt, err = collection.Font(0); err != nil {
		return nil, err
	}
	if f.outlines, err = newOutlines(tables, f.sfnt.NumGlyphs()); err != nil {
		return nil, err
	}
	if f.bounds, err = f.sfnt.Bounds(nil, fixed.Int26_6(em), font.HintingNone); err != nil {
		return nil, err
	}
	name, _ := f.sfnt.Name(nil, sfnt.NameIDPostScript) // a font may have none
	f.name = pdfName(name)
	return f, nil
}

func damaged(err error) error { return fmt.Errorf("the font is damaged or cut short: %w", err) }

func startsWith(data []byte, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if bytes.HasPrefix(data, []byte(prefix)) {
			return true
		}
	}
	return false
}

// pdfName keeps what needs no escaping in a PDF name, which has at most 127 bytes.
func pdfName(name string) string {
	name = strings.Map(func(r rune) rune {
		if r == '-' || '0' <= r && r <= '9' || 'A' <= r && r <= 'Z' || 'a' <= r && r <= 'z' {
			return r
		}
		return -1
	}, name)
	if name == "" {
		return "Unnamed"
	}
	return name[:min(len(name), 100)]
}

// find returns the font's glyph for r, and its advance at size em. A nil font has none.
func (f *Font) find(r rune) (index sfnt.GlyphIndex, advance int, ok bool) {
	if f == nil {
		return 0, 0, false
	}
	index, err := f.sfnt.GlyphIndex(nil, r)
	if err != nil || index == 0 {
		return 0, 0, false
	}
	width, err := f.sfnt.GlyphAdvance(nil, index, fixed.Int26_6(em), font.HintingNone)
	return index, int(width), err == nil
}
