package textfile

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
)

func wide(s string, order binary.AppendByteOrder) string {
	var b []byte
	for _, u := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, u)
	}
	return string(b)
}

func TestDecode(t *testing.T) {
	const want = "a: Büro\nb: 5 €\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	var utf32 []byte
	for _, r := range "\ufeff" + want {
		utf32 = binary.LittleEndian.AppendUint32(utf32, uint32(r))
	}
	for name, data := range map[string]string{
		"UTF-8":              want,
		"UTF-8 with mark":    "\ufeff" + want,
		"two files joined":   "\ufeffa: Büro\n\ufeffb: 5 €\n",
		"CRLF":               crlf,
		"CR":                 strings.ReplaceAll(want, "\n", "\r"),
		"CRLF made twice":    strings.ReplaceAll(want, "\n", "\r\r\n"),
		"DOS end mark":       crlf + "\x1a",
		"UTF-16LE with mark": wide("\ufeff"+crlf, binary.LittleEndian),
		"UTF-16BE with mark": wide("\ufeff"+crlf, binary.BigEndian),
		"UTF-16LE":           wide(crlf, binary.LittleEndian),
		"UTF-16BE":           wide(want, binary.BigEndian),
		"UTF-32":             string(utf32),
		"Windows-1252":       "a: B\xfcro\r\nb: 5 \x80\r\n",
		"two editors":        "a: Büro\nb: 5 \x80\n",
	} {
		if got, err := Decode([]byte(data)); got != want || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	for data, want := range map[string]string{
		"PK\x03\x04\x14\x00\x00\x00":                   "not text",
		wide("\ufeffa: b", binary.LittleEndian) + "\n": "ends inside a character",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q) = %v, want %q", data, err, want)
		}
	}
}
