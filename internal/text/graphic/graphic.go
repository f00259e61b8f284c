// Package graphic keeps control characters in text from a host, a client or a log away from the user's
// terminal.
package graphic

import (
	"strings"
	"unicode"
)

// Only returns text with the Unicode replacement character in place of each character that is not graphic.
func Only(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}
