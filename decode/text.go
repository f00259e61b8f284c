package decode

import (
	"fmt"
	"strings"
)

// maxText bounds what one value from a peer may add to an event.
const maxText = 256

// printable returns p as plain ASCII that is safe in a log or on a terminal.
func printable(p []byte) string {
	var b strings.Builder
	b.Grow(min(len(p), maxText))
	for i, c := range p {
		switch {
		case i == maxText:
			fmt.Fprintf(&b, "... (%d bytes)", len(p))
			return b.String()
		case c < ' ' || c > '~':
			fmt.Fprintf(&b, `\x%02X`, c)
		default:
			b.WriteByte(c)
		}
	}
	return b.String()
}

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
