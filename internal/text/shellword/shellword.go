// Package shellword writes a file's name into a command that a person will paste.
package shellword

import (
	"runtime"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Path quotes a path as one argument for this system's shells, in a form that no program takes for a flag. It
// reports false if the path cannot be shown and pasted safely.
func Path(path string) (word string, ok bool) { return pathFor(runtime.GOOS, path) }

func pathFor(system, path string) (word string, ok bool) {
	isHidden := func(r rune) bool { return !unicode.IsPrint(r) || r == utf8.RuneError }
	if path == "" || strings.ContainsFunc(path, isHidden) {
		return "", false
	}
	if path[0] == '-' {
		path = "./" + path
	}
	plain := "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./:"
	if system == "windows" {
		plain += `\`
	}
	switch {
	case strings.Trim(path, plain) == "":
		return path, true
	case system != "windows":
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'", true
	case strings.ContainsAny(path, "\"%!$`“”„"): // cmd or PowerShell acts on these even between quotes
		return "", false
	}
	return `"` + path + `"`, true
}
