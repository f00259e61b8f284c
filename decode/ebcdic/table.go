package ebcdic

import (
	"compress/gzip"
	"embed"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
)

//go:generate go run gen.go

//go:embed tables/*.gz
var tables embed.FS

// pages holds a loader for each CCSID. The map never changes.
var pages = loaders()

func loaders() map[int]func() *CodePage {
	// 5026 and 5035 are 930 and 939 with fewer user-defined characters, and 9030 is 838 with more.
	tableOf := map[int]int{5026: 930, 5035: 939, 9030: 838}
	files, _ := tables.ReadDir("tables") // cannot fail, because the folder is embedded
	for _, file := range files {
		ccsid, _ := strconv.Atoi(strings.TrimSuffix(file.Name(), ".gz"))
		tableOf[ccsid] = ccsid
	}
	m := make(map[int]func() *CodePage, len(tableOf))
	for ccsid, table := range tableOf {
		m[ccsid] = sync.OnceValue(func() *CodePage {
			text, err := readTable(table)
			if err != nil { // only a damaged binary gets here
				panic(fmt.Sprintf("ebcdic: read the table for CCSID %d: %v", ccsid, err))
			}
			return parse(ccsid, text)
		})
	}
	return m
}

// Lookup returns the code page for a CCSID, loading it on first use.
// The error for an unknown CCSID lists the known ones.
func Lookup(ccsid int) (*CodePage, error) {
	if load, ok := pages[ccsid]; ok {
		return load(), nil
	}
	var known []string
	for _, n := range Supported() {
		known = append(known, strconv.Itoa(n))
	}
	return nil, fmt.Errorf("CCSID %d is not supported; use one of %s", ccsid, strings.Join(known, ", "))
}

// Supported returns the CCSIDs that [Lookup] knows, in ascending order.
func Supported() []int { return slices.Sorted(maps.Keys(pages)) }

// US returns CCSID 37, in which the protocol itself spells names and codes.
func US() *CodePage { return pages[37]() }

func readTable(ccsid int) ([]rune, error) {
	f, err := tables.Open(fmt.Sprintf("tables/%d.gz", ccsid))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	zr, err := gzip.NewReader(f)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(zr)
	return []rune(string(text)), err
}

// parse reads a table: 256 runes for the single bytes and then, for a mixed
// page, a character for each pair from 4040 to FEFE. U+FFFD marks a gap, and
// "+" joins the runes of a character that has several.
func parse(ccsid int, text []rune) *CodePage {
	p := &CodePage{ccsid: ccsid, single: newSingles([256]rune(text))}
	text = text[256:]
	if len(text) == 0 {
		return p
	}
	p.double = &doubles{starts: make([]uint32, 0, doubleSpan*doubleSpan+1)}
	var b strings.Builder
	for i, r := range text {
		if r == '+' {
			continue
		}
		if i == 0 || text[i-1] != '+' {
			p.double.starts = append(p.double.starts, uint32(b.Len()))
		}
		b.WriteRune(r)
	}
	p.double.starts = append(p.double.starts, uint32(b.Len()))
	p.double.text = b.String()
	return p
}
