// Package plural puts numbers with their nouns.
package plural

import "fmt"

// Of returns a number with its noun, as in "1 record" and "2 records".
func Of[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
