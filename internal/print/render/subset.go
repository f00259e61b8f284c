package render

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"

	"golang.org/x/image/font/sfnt"
)

// Places in a TrueType file, as the OpenType specification gives them.
const (
	directorySize   = 12 // the table directory, before its records
	tableRecordSize = 16
	glyphHeaderSize = 10

	headChecksumAdjustment = 8
	headIndexToLocFormat   = 50
	headSize               = 54
)

// Flags of a composite glyph's component.
const (
	arg1And2AreWords   = 0x01
	weHaveAScale       = 0x08
	moreComponents     = 0x20
	weHaveAnXAndYScale = 0x40
	weHaveATwoByTwo    = 0x80
)

// outlines is the part of a TrueType font that a PDF embeds.
type outlines struct {
	tables map[string][]byte
	glyphs [][]byte // the glyf table, cut up by the loca table
}

// readTables returns the tables of a font, or of the first in a collection, by tag.
func readTables(data []byte) (map[string][]byte, error) {
	directory := data
	if startsWith(data, "ttcf") && len(data) >= 16 {
		directory = data[min(uint64(binary.BigEndian.Uint32(data[12:])), uint64(len(data))):]
	}
	if len(directory) < directorySize {
		return nil, errors.New("it has no table directory")
	}
	size := int(binary.BigEndian.Uint16(directory[4:])) * tableRecordSize
	if len(directory) < directorySize+size {
		return nil, errors.New("its table directory is incomplete")
	}
	tables := map[string][]byte{}
	for record := range slices.Chunk(directory[directorySize:][:size], tableRecordSize) {
		start := uint64(binary.BigEndian.Uint32(record[8:]))
		end := start + uint64(binary.BigEndian.Uint32(record[12:]))
		if end > uint64(len(data)) {
			return nil, fmt.Errorf("table %q ends at byte %d of %d", record[:4], end, len(data))
		}
		tables[string(record[:4])] = data[start:end:end]
	}
	return tables, nil
}

func newOutlines(tables map[string][]byte, count int) (*outlines, error) {
	head, loca, glyf := tables["head"], tables["loca"], tables["glyf"]
	if len(head) < headSize || len(glyf) == 0 || count == 0 {
		return nil, errors.New("it has no outlines")
	}
	entrySize := 4
	offset := func(i int) uint64 { return uint64(binary.BigEndian.Uint32(loca[4*i:])) }
	if binary.BigEndian.Uint16(head[headIndexToLocFormat:]) == 0 {
		entrySize = 2
		offset = func(i int) uint64 { return 2 * uint64(binary.BigEndian.Uint16(loca[2*i:])) }
	}
	if len(loca) < (count+1)*entrySize {
		return nil, errors.New("its index of glyphs is incomplete")
	}
	o := &outlines{tables: tables, glyphs: make([][]byte, count)}
	for i := range o.glyphs {
		start, end := offset(i), offset(i+1)
		if start > end || end > uint64(len(glyf)) {
			return nil, fmt.Errorf("glyph %d lies outside its table", i)
		}
		o.glyphs[i] = glyf[start:end]
	}
	return o, nil
}

// subset returns a font file in which only the wanted glyphs have outlines. All glyphs keep their numbers, so no other
// table has to change. The empty entries compress to almost nothing.
func (o *outlines) subset(wanted []sfnt.GlyphIndex) []byte {
	keep := make([]bool, len(o.glyphs))
	for todo := append([]sfnt.GlyphIndex{0}, wanted...); len(todo) > 0; todo = todo[1:] {
		if i := int(todo[0]); i < len(keep) && !keep[i] {
			keep[i] = true
			todo = appendComponents(todo, o.glyphs[i])
		}
	}
	var glyf []byte
	loca := make([]byte, 4)
	for i, glyph := range o.glyphs {
		if keep[i] {
			glyf = padded(append(glyf, glyph...))
		}
		loca = binary.BigEndian.AppendUint32(loca, uint32(len(glyf)))
	}
	head := slices.Clone(o.tables["head"])
	binary.BigEndian.PutUint32(head[headChecksumAdjustment:], 0)
	binary.BigEndian.PutUint16(head[headIndexToLocFormat:], 1)

	tables := map[string][]byte{"glyf": glyf, "loca": loca, "head": head}
	for _, tag := range []string{"hhea", "hmtx", "maxp", "cvt ", "fpgm", "prep"} { // ISO 32000-1 §9.9
		if len(o.tables[tag]) > 0 {
			tables[tag] = o.tables[tag]
		}
	}
	return assemble(tables)
}

// appendComponents appends the glyphs of which a composite glyph is made.
func appendComponents(list []sfnt.GlyphIndex, glyph []byte) []sfnt.GlyphIndex {
	if len(glyph) < glyphHeaderSize || int16(binary.BigEndian.Uint16(glyph)) >= 0 {
		return list
	}
	for rest := glyph[glyphHeaderSize:]; len(rest) >= 4; {
		flags := binary.BigEndian.Uint16(rest)
		list = append(list, sfnt.GlyphIndex(binary.BigEndian.Uint16(rest[2:])))
		if flags&moreComponents == 0 {
			break
		}
		size := 6
		if flags&arg1And2AreWords != 0 {
			size += 2
		}
		switch {
		case flags&weHaveAScale != 0:
			size += 2
		case flags&weHaveAnXAndYScale != 0:
			size += 4
		case flags&weHaveATwoByTwo != 0:
			size += 8
		}
		rest = rest[min(size, len(rest)):]
	}
	return list
}

// assemble joins tables into a font file.
func assemble(tables map[string][]byte) []byte {
	n := len(tables)
	log := bits.Len(uint(n)) - 1
	searchRange := tableRecordSize << log
	var file []byte
	for _, field := range []int{1, 0, n, searchRange, log, n*tableRecordSize - searchRange} {
		file = binary.BigEndian.AppendUint16(file, uint16(field))
	}
	file = append(file, make([]byte, n*tableRecordSize)...)
	var head int
	for i, tag := range slices.Sorted(maps.Keys(tables)) {
		start := len(file)
		if tag == "head" {
			head = start
		}
		file = padded(append(file, tables[tag]...))
		record := file[directorySize+i*tableRecordSize:]
		copy(record, tag)
		binary.BigEndian.PutUint32(record[4:], checksum(file[start:]))
		binary.BigEndian.PutUint32(record[8:], uint32(start))
		binary.BigEndian.PutUint32(record[12:], uint32(len(tables[tag])))
	}
	binary.BigEndian.PutUint32(file[head+headChecksumAdjustment:], 0xB1B0AFBA-checksum(file))
	return file
}

func padded(data []byte) []byte { return append(data, make([]byte, -len(data)&3)...) }

func checksum(data []byte) (sum uint32) {
	for word := range slices.Chunk(data, 4) {
		sum += binary.BigEndian.Uint32(word)
	}
	return sum
}
