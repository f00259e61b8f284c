// Package namefile writes and reads the CSV file in which a site keeps the owners of its
// device names. The file reads the same after a spreadsheet has saved it.
package namefile

import (
	"encoding/csv"
	"fmt"
	"io"
	"net/url"
	"regexp"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/text/spreadsheet"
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

// splitting matches the characters that are escaped in a cell: those that a spreadsheet might take for a
// separator, the spaces that it might trim, and the escape character itself.
var splitting = regexp.MustCompile(`[,;"%\x00-\x1f]|^ | $`)

// protect returns a cell that a spreadsheet keeps as text. An owner may contain a user name, which a client
// can choose freely.
func protect(text string) string {
	text = splitting.ReplaceAllStringFunc(text, func(c string) string { return fmt.Sprintf("%%%02X", c[0]) })
	return spreadsheet.Protect(text)
}

// unprotect undoes protect.
func unprotect(cell string) (string, error) {
	text, err := url.PathUnescape(spreadsheet.Unprotect(cell))
	if err != nil {
		return "", fmt.Errorf("%q has a %% that two hex digits do not follow; write %%25 for the sign itself", cell)
	}
	return text, nil
}
