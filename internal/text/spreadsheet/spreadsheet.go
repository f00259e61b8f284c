// Package spreadsheet keeps the cells of a CSV file as text when a spreadsheet opens and saves it.
package spreadsheet

import (
	"regexp"
	"strings"
)

// mark is the apostrophe that spreadsheets use for a cell of text.
const mark = "'"

// value matches what a spreadsheet would turn into a number, an amount of money, a date, a
// truth value or an error, such as 00123456, 1E5, $0012, MAR01 and #N/A.
var value = regexp.MustCompile(`(?i)^ *(\(?\p{Sc}? ?[\d.,]+(e[-+]?\d+| ?[%\p{Sc}]| ?[ap]m?)?\)?|\d+([-/:]\d+){1,2}|true|false|#n/a|` +
	`(\d+[-. ]?)?` + month + `[-. ]?\d+|\d+[-. ]?` + month + `) *$`)

// month matches the names of the months in several languages.
const month = `(jan(uar[yi]?|vier)?|ene(ro)?|gen(naio)?|feb(ruar[yi]?|rero|braio)?|fev(rier)?|mar(ch|s|zo)?|mrz|apr(ile?)?|avr(il)?|abr(il)?|` +
	`mayo?|mai|mag(gio)?|jun(e|io?)?|giu(gno)?|jul(y|io?)?|lug(lio)?|aug(ust)?|ago(sto)?|sep(t|tember|tembre|tiembre)?|set(tembre)?|` +
	`oct(ober|obre|ubre)?|okt(ober)?|ott(obre)?|nov(ember|embre|iembre)?|dec(ember|embre)?|dez(ember)?|dic(embre|iembre)?)`

// Protect puts an apostrophe before a cell that a spreadsheet would take for a formula or a value.
func Protect(cell string) string {
	isFormula := strings.IndexAny(strings.TrimLeft(cell, ` "`), "=+-@") == 0
	mayBeValue := strings.Count(cell, ".") < 3 // An IPv4 address has three dots.
	if isFormula || strings.HasPrefix(cell, mark) || mayBeValue && value.MatchString(cell) {
		return mark + cell
	}
	return cell
}

// Unprotect undoes [Protect]. A spreadsheet may have dropped the apostrophe already.
func Unprotect(cell string) string { return strings.TrimPrefix(cell, mark) }
