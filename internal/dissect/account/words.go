package account

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const pageWidth = 120

// span returns a duration to the precision that people care about.
func span(d time.Duration) string {
	switch d = max(d, 0); {
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < time.Minute-50*time.Millisecond: // anything longer would be rounded to 60.0 s
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}

func orDash(s string) string { return cmp.Or(s, "-") }

// word quotes a value if it is empty or has a blank or a quote, so that it reads as one word.
func word(s string) string {
	if s == "" || strings.ContainsAny(s, ` "`) {
		return strconv.Quote(s)
	}
	return s
}

// terminalSafe replaces each character that could control a terminal, end a line or reorder text. Unlike graphic.Only, it
// keeps the other invisible and private-use characters, such as a soft hyphen, which a host's screen may really have.
func terminalSafe(s string) string {
	plain := 0
	for plain < len(s) && s[plain]-' ' <= '~'-' ' {
		plain++
	}
	if plain == len(s) { // as nearly all text is
		return s
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// wrap joins words into lines of at most width bytes, where the words allow it.
func wrap(words []string, width int) []string {
	var lines []string
	for _, w := range words {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(w) <= width {
			lines[last] += " " + w
		} else {
			lines = append(lines, w)
		}
	}
	return lines
}

// paragraph writes text within the page, the first line after lead.
func paragraph(w io.Writer, lead, text string) {
	for _, line := range wrap(strings.Fields(terminalSafe(text)), pageWidth-len(lead)) {
		fmt.Fprintln(w, lead+line)
		lead = strings.Repeat(" ", len(lead))
	}
}
