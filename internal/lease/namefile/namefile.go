// Package namefile writes and reads the CSV file in which a site keeps the owners of its
// device names. The file reads the same after a spreadsheet has saved it.
package namefile

import (
	"encoding/csv"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// The headings, in the order in which they are written.
const hostColumn, nameColumn, ownerColumn, usedColumn = "host", "name", "owner", "last_used"

// timeLayout has milliseconds, since they decide which name has gone longest unused.
const timeLayout = "2006-01-02T15:04:05.000Z07:00"

// Write writes a header, and then one line for each name.
func Write(w io.Writer, names []lease.Ownership) error {
	out := csv.NewWriter(w)
	_ = out.Write([]string{hostColumn, nameColumn, ownerColumn, usedColumn}) // Error reports a failure
	for _, o := range names {
		_ = out.Write([]string{protect(o.Host), protect(o.Name), protect(o.Owner), o.LastUsed.UTC().Format(timeLayout)})
	}
	out.Flush()
	return out.Error()
}

var (
	// converted matches what a spreadsheet may take for a formula, a number, an amount of money,
	// a truth value or a date, such as @A1, $100, TRUE or MAR01.
	converted = regexp.MustCompile(`(?i)^[^a-z]|^(true|false)$|` +
		`^(jan|ene|gen|feb|fev|mar|mrz|apr|avr|abr|may|mai|mag|jun|giu|jul|lug|aug|ago|sep|set|oct|okt|ott|nov|dec|dez|dic)[a-z]*[-. ]?\d+$`)
	// splitting matches what could start a new cell where a spreadsheet expects another
	// separator, the space that it could trim, and the escape character.
	splitting = regexp.MustCompile(`[,;"%\x00-\x1f]| $`)
)

// protect returns a cell that a spreadsheet keeps as text. Clients choose their own user
// names, and so their owners.
func protect(text string) string {
	text = splitting.ReplaceAllStringFunc(text, func(c string) string { return fmt.Sprintf("%%%02X", c[0]) })
	if converted.MatchString(text) {
		return "'" + text
	}
	return text
}

// unprotect undoes protect. A spreadsheet may have dropped the apostrophe already.
func unprotect(cell string) (string, error) {
	text, err := url.PathUnescape(strings.TrimPrefix(cell, "'"))
	if err != nil {
		return "", fmt.Errorf("%q has a %% that two hex digits do not follow; write %%25 for the sign itself", cell)
	}
	return text, nil
}
