// Package plural puts numbers with their nouns.
package plural

import "strconv"

// Of returns a number with its noun, as in "1 record" and "2 records".
func Of[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.FormatInt(int64(n), 10) + " " + noun
}
