// Package graphic keeps text from a host, a client or a log from acting on a terminal.
package graphic

import (
	"strings"
	"unicode"
)

// Only returns text with the replacement character in place of each that is not graphic.
func Only(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}
