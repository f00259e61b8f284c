package policy

import (
	"fmt"
	"strings"

	"github.com/xrash/smetrics"
)

// nearest returns the candidate that word is probably a misspelling of.
func nearest(word string, candidates []string) (string, bool) {
	best, bestDistance := "", min(len(word)/2, 2)+1
	for _, c := range candidates {
		if d := smetrics.WagnerFischer(strings.ToLower(word), strings.ToLower(c), 1, 1, 1); d < bestDistance {
			best, bestDistance = c, d
		}
	}
	return best, best != ""
}

// suggest says what to write in place of a word that is not among candidates.
func suggest(word string, candidates []string) string {
	if c, ok := nearest(word, candidates); ok {
		return fmt.Sprintf("did you mean %q?", c)
	}
	return "use " + oneOf(candidates)
}
