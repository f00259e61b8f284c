package adminclient

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
)

// Inert returns s with all that a terminal might act on written as \uXXXX, which
// means the same inside a JSON string.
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
