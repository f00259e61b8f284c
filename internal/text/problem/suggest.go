package problem

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xrash/smetrics"
)

const (
	// maxSpelt is the longest word whose misspellings are looked for.
	maxSpelt = 256
	// maxSpellingWork bounds the pairs of characters that a Speller compares.
	maxSpellingWork = 200_000_000
)

// Nearest returns the candidate that word is probably a misspelling of.
func Nearest(word string, candidates []string) (string, bool) {
	if len(word) > maxSpelt {
		return "", false
	}
	best, bestDistance := "", min(len(word)/2, 2)+1
	word = strings.ToLower(word)
	for _, c := range candidates {
		if len(c) > 2*maxSpelt {
			continue
		}
		lower := strings.ToLower(c)
		if max(len(word)-len(lower), len(lower)-len(word)) >= bestDistance {
			continue
		}
		if d := smetrics.WagnerFischer(word, lower, 1, 1, 1); d < bestDistance {
			best, bestDistance = c, d
		}
	}
	return best, best != ""
}

// Suggest says what to write in place of a word that is not among candidates.
func Suggest(word string, candidates []string) string {
	if c, ok := Nearest(word, candidates); ok {
		return fmt.Sprintf("did you mean %q?", c)
	}
	return "use " + SomeOf(candidates)
}

// SomeOf is like [OneOf], but shortens a list that is too long for a message.
func SomeOf(words []string) string {
	size := 0
	for i, word := range words {
		size += len(word) + len(", ")
		if size > MaxQuoted-len("use  or one of 1000000 more") {
			return OneOf(append(slices.Clone(words[:i]), fmt.Sprintf("one of %d more", len(words)-i)))
		}
	}
	return OneOf(words)
}

// A Speller suggests names that the file itself defines, such as those of its hosts. A file may have both many
// names and many mistakes, so a Speller limits its work. Past that limit it only lists the names. The zero
// value is ready to use.
type Speller struct{ work int64 }

// Suggest is like the function [Suggest], until s has reached its limit.
func (s *Speller) Suggest(word string, names []string) string {
	const leastWork = 64 // for each name
	s.work += int64(len(names)) * (leastWork + int64(len(word))*int64(len(word)))
	if s.work > maxSpellingWork {
		return "use " + SomeOf(names)
	}
	return Suggest(word, names)
}

// OneOf lists words as "a, b or c".
func OneOf(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
