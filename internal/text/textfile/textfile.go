// Package textfile decodes text files as people's editors save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns data as UTF-8 with LF line ends and no byte-order mark.
//
// It reads UTF-8 and UTF-16, with or without a mark, and UTF-32 with one. A
// line that is none of these is taken as Windows-1252, so a file that two
// editors have worked on comes out right as well.
func Decode(data []byte) (string, error) {
	text, _, err := decode(data)
	return text, err
}

// Guessed returns the numbers, from 1, of the lines that [Decode] takes as Windows-1252. If those lines are
// really in another code page, they come out as nonsense.
func Guessed(data []byte) []int {
	_, lines, _ := decode(data)
	return lines
}

func decode(data []byte) (_ string, guessed []int, _ error) {
	if enc, unit := wideEncoding(data); enc != nil {
		if len(data)%unit != 0 {
			return "", nil, fmt.Errorf("the file looks like UTF-%d but ends inside a character; save it again as UTF-8", unit*8)
		}
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return "", nil, fmt.Errorf("decode UTF-%d: %w", unit*8, err)
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", nil, errors.New("the file is not text (it holds NUL bytes); save it as plain text in UTF-8")
	}

	text := string(data)
	if strings.Contains(text, "\r") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark that DOS tools append
	var out strings.Builder
	out.Grow(len(text))
	number := 0
	for line := range strings.Lines(text) {
		number++
		// Files that were joined together have a mark at the start of each part.
		for strings.HasPrefix(line, byteOrderMark) {
			line = line[len(byteOrderMark):]
		}
		if utf8.ValidString(line) {
			out.WriteString(line)
			continue
		}
		guessed = append(guessed, number)
		for i := range len(line) {
			out.WriteRune(charmap.Windows1252.DecodeByte(line[i]))
		}
	}
	return out.String(), guessed, nil
}

const byteOrderMark = "\ufeff"

// wideEncoding recognises UTF-16 and UTF-32, and gives the size of a code unit.
func wideEncoding(data []byte) (enc encoding.Encoding, unit int) {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe, 0, 0}), bytes.HasPrefix(data, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM), 4
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		return little, 2
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		return big, 2
	}

	// Without a mark, UTF-16 shows in the zero high bytes of its ASCII characters.
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch enough := len(data) / 8; {
	case zeros[1] > enough && zeros[1] > 4*zeros[0]:
		return little, 2
	case zeros[0] > enough && zeros[0] > 4*zeros[1]:
		return big, 2
	}
	return nil, 1
}
