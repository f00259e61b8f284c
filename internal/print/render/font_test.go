package render

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/font/gofont/gomono"
	"golang.org/x/image/font/sfnt"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func japaneseFont(t *testing.T) *Font {
	t.Helper()
	data, err := os.ReadFile("/usr/share/fonts/opentype/ipafont-gothic/ipag.ttf")
	if err != nil {
		testkit.Missing(t, "IPAGothic (Debian's fonts-ipafont-gothic)")
	}
	font, err := LoadFont(data)
	if err != nil {
		t.Fatal(err)
	}
	return font
}

func TestLoadFontNamesTheCause(t *testing.T) {
	for want, data := range map[string][]byte{
		"empty":               nil,
		"not a TrueType font": []byte("<html>"),
		"WOFF":                []byte("wOF2...."),
		"cut short":           gomono.TTF[:len(gomono.TTF)/2],
		"PostScript outlines": bytes.Replace(gomono.TTF, []byte("glyf"), []byte("CFF "), 1),
	} {
		if _, err := LoadFont(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func asCollection(font []byte) []byte {
	header := append([]byte("ttcf"), testkit.Hex("00010000 00000001 00000010")...)
	data := slices.Concat(header, font)
	for i := range int(data[len(header)+5]) {
		offset := data[len(header)+directorySize+i*tableRecordSize+8:]
		binary.BigEndian.PutUint32(offset, binary.BigEndian.Uint32(offset)+uint32(len(header)))
	}
	return data
}

func TestLoadCollection(t *testing.T) {
	if font, err := LoadFont(asCollection(gomono.TTF)); err != nil || font.name != "GoMono" {
		t.Errorf("got %v", err)
	}
}

func TestDamagedFontIsRefusedOrUsable(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		data := slices.Clone(gomono.TTF)
		for range 3 {
			data[random.IntN(1<<random.IntN(17))] = byte(random.Uint32())
		}
		refusedOrUsable(t, data, 'Ä')
	}
}

// smallFont returns Go Mono with the outlines of a few characters, and without
// the tables that a fuzzer would waste its time on.
func smallFont(tb testing.TB) []byte {
	tb.Helper()
	font, err := LoadFont(gomono.TTF)
	if err != nil {
		tb.Fatal(err)
	}
	index, _, _ := font.find('Ä')
	tables, err := readTables(font.outlines.subset([]sfnt.GlyphIndex{index}))
	if err != nil {
		tb.Fatal(err)
	}
	maps.DeleteFunc(tables, func(tag string, _ []byte) bool { return tag == "cvt " || tag == "fpgm" || tag == "prep" })
	tables["cmap"] = font.outlines.tables["cmap"]
	tables["post"] = append([]byte{0, 3}, make([]byte, 30)...) // version 3 names no glyphs
	data := assemble(tables)
	if _, err := LoadFont(data); err != nil {
		tb.Fatal(err)
	}
	return data
}

func FuzzLoadFont(f *testing.F) {
	f.Add(smallFont(f), 'Ä')
	f.Add(asCollection(smallFont(f)), 'A')
	f.Fuzz(refusedOrUsable)
}

// refusedOrUsable checks that a font that loads gives a sound subset.
func refusedOrUsable(t *testing.T, data []byte, r rune) {
	font, err := LoadFont(data)
	if err != nil {
		return
	}
	index, _, ok := font.find(r)
	if !ok {
		index = 0
	}
	file := font.outlines.subset([]sfnt.GlyphIndex{index})
	tables, err := readTables(file)
	if err != nil {
		t.Fatal(err)
	}
	subset, err := newOutlines(tables, len(font.outlines.glyphs))
	if err != nil && len(tables["glyf"]) > 0 { // blank glyphs make no outlines
		t.Fatal(err)
	}
	if err == nil && !bytes.HasPrefix(subset.glyphs[index], font.outlines.glyphs[index]) {
		t.Errorf("glyph %d changed", index)
	}
	if sum := checksum(file); sum != 0xB1B0AFBA {
		t.Errorf("the subset sums to %X", sum)
	}
}

func TestSubsetKeepsComponents(t *testing.T) {
	simple := func(mark string) []byte { return testkit.Hex("0001 0000000000000000" + mark) }
	composite := testkit.Hex("FFFF 0000000000000000 0029 0003 00000000 4000 0000 0004 0000")
	o := &outlines{
		tables: map[string][]byte{"head": make([]byte, headSize)},
		glyphs: [][]byte{simple("AAAA"), simple("BBBB"), composite, simple("CCCC"), simple("DDDD")},
	}
	file := o.subset([]sfnt.GlyphIndex{2})
	tables, err := readTables(file)
	if err != nil {
		t.Fatal(err)
	}
	got, err := newOutlines(tables, len(o.glyphs))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range [][]byte{o.glyphs[0], nil, padded(composite), o.glyphs[3], o.glyphs[4]} {
		if !bytes.Equal(got.glyphs[i], want) {
			t.Errorf("glyph %d is %X, want %X", i, got.glyphs[i], want)
		}
	}
	if sum := checksum(file); sum != 0xB1B0AFBA {
		t.Errorf("the file sums to %X", sum)
	}
}
