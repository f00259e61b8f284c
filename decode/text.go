package decode

import (
	"fmt"
	"slices"
	"strings"
)

// maxText bounds what one value from a peer may add to an event.
const maxText = 256

// printable returns p as plain ASCII that is safe in a log or on a terminal.
func printable(p []byte) string {
	if len(p) <= maxText && !slices.ContainsFunc(p, unprintable) {
		return string(p)
	}
	var b strings.Builder
	b.Grow(min(len(p), maxText))
	for i, c := range p {
		switch {
		case i == maxText:
			fmt.Fprintf(&b, "... (%d bytes)", len(p))
			return b.String()
		case unprintable(c):
			fmt.Fprintf(&b, `\x%02X`, c)
		default:
			b.WriteByte(c)
		}
	}
	return b.String()
}

func unprintable(c byte) bool { return c < ' ' || c > '~' }

// canonical returns a name as the host compares it: without padding, and in
// upper case. It is printable.
func canonical(p []byte) string {
	for len(p) > 0 && p[0] <= ' ' {
		p = p[1:]
	}
	for len(p) > 0 && p[len(p)-1] <= ' ' {
		p = p[:len(p)-1]
	}
	return strings.ToUpper(printable(p))
}
