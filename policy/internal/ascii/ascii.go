// Package ascii changes and tests text by the rules of ASCII alone, as IBM i names need.
package ascii

import "strings"

// Upper returns s with a to z in upper case. Unlike [strings.ToUpper], it never turns another letter, such as
// ſ, into an ASCII one.
func Upper(s string) string {
	b := []byte(s)
	for i, c := range b {
		b[i] = UpperByte(c)
	}
	return string(b)
}

// UpperByte is [Upper] for one byte.
func UpperByte(c byte) byte {
	if 'a' <= c && c <= 'z' {
		return c - 'a' + 'A'
	}
	return c
}

// IsPrintable reports whether s has only spaces and visible ASCII characters.
func IsPrintable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}
