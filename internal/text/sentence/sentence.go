// Package sentence turns the text of a Go error into a sentence for people.
package sentence

import (
	"strings"
	"unicode/utf8"
)

// Of returns text with a capital letter and a full stop. Empty text stays empty.
func Of(text string) string {
	if text == "" {
		return ""
	}
	_, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(text[:size]) + strings.TrimSuffix(text[size:], ".") + "."
}
