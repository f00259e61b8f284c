package render

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"unicode/utf16"

	"golang.org/x/image/font/sfnt"
)

// How far Go Mono reaches above and below its baseline, at size em.
const (
	ascent  = 945
	descent = 211
)

// A face is a font as one PDF uses it: a composite font (ISO 32000-1 §9.7) whose codes are given out as characters
// appear. Each code maps to a glyph and, separately, to a character, so a character that is drawn as a box can still be
// searched for.
type face struct {
	name   string // among the page's resources
	font   *Font
	glyphs []*glyph // for codes 1 and up; no code page has enough characters to use up the codes
}

// A glyph is one character of a face.
type glyph struct {
	face      *face
	code      uint16
	index     sfnt.GlyphIndex
	advance   int // at size em
	meaning   rune
	combining bool // a mark that is drawn to the left of its place, over the character before
}

func (f *face) add(meaning rune, index sfnt.GlyphIndex, advance int) *glyph {
	g := &glyph{face: f, code: uint16(len(f.glyphs) + 1), index: index, advance: advance, meaning: meaning}
	f.glyphs = append(f.glyphs, g)
	return g
}

// embed writes the glyphs that were used, and returns the font's dictionary.
func (f *face) embed(file *pdfFile) ref {
	var indexes []sfnt.GlyphIndex
	var widths []int
	codeToIndex := make([]byte, 2)
	for _, g := range f.glyphs {
		indexes = append(indexes, g.index)
		widths = append(widths, g.advance)
		codeToIndex = binary.BigEndian.AppendUint16(codeToIndex, uint16(g.index))
	}
	program := f.font.outlines.subset(indexes)
	name := subsetTag(program) + "+" + f.font.name
	box := f.font.bounds

	descriptor := file.add("<</Type/FontDescriptor/FontName/%s/Flags 5/FontBBox[%d %d %d %d]"+
		"/ItalicAngle 0/Ascent %d/Descent %d/CapHeight 720/StemV 80/FontFile2 %v>>",
		name, box.Min.X, -box.Max.Y, box.Max.X, -box.Min.Y, ascent, -descent,
		file.addStream(fmt.Sprintf("/Length1 %d", len(program)), program))
	descendant := file.add("<</Type/Font/Subtype/CIDFontType2/BaseFont/%s"+
		"/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>"+
		"/FontDescriptor %v/W[1%d]/CIDToGIDMap %v>>",
		name, descriptor, widths, file.addStream("", codeToIndex))
	return file.add("<</Type/Font/Subtype/Type0/BaseFont/%s/Encoding/Identity-H/DescendantFonts[%v]/ToUnicode %v>>",
		name, descendant, file.addStream("", f.toUnicode()))
}

// subsetTag returns the six capitals that tell one subset of a font from another.
func subsetTag(program []byte) string {
	var tag [6]byte
	sum := crc32.ChecksumIEEE(program)
	for i := range tag {
		tag[i] = 'A' + byte(sum%26)
		sum /= 26
	}
	return string(tag[:])
}

// toUnicode returns the map from codes to text (ISO 32000-1 §9.10.3).
func (f *face) toUnicode() []byte {
	const maxBlock = 100
	cmap := []byte("/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap\n" +
		"/CIDSystemInfo <</Registry (Adobe) /Ordering (UCS) /Supplement 0>> def\n" +
		"/CMapName /Adobe-Identity-UCS def\n/CMapType 2 def\n" +
		"1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n")
	for block := range slices.Chunk(f.glyphs, maxBlock) {
		cmap = fmt.Appendf(cmap, "%d beginbfchar\n", len(block))
		for _, g := range block {
			cmap = fmt.Appendf(cmap, "<%04X> <%X>\n", g.code, utf16BE(string(g.meaning)))
		}
		cmap = append(cmap, "endbfchar\n"...)
	}
	return append(cmap, "endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend\n"...)
}

func utf16BE(text string) (encoded []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = binary.BigEndian.AppendUint16(encoded, unit)
	}
	return encoded
}
