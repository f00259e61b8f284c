package adminclient

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
)

// Inert makes s safe to print. It writes each character that a terminal might act on as \uXXXX, which is also
// valid inside a JSON string.
func Inert(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}
