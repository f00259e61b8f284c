// Package wildcard matches and compares patterns in which * stands for any text, and ? for any one byte.
// ASCII letters match in either case.
package wildcard

import (
	"math"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
)

// In reports whether s has a wildcard in it.
func In(s string) bool { return strings.ContainsAny(s, "*?") }

// Match reports whether pattern matches all of text.
func Match(pattern, text string) bool {
	var p, t int
	star, resume := -1, 0 // the last * seen, and where its match ends so far
	for t < len(text) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			star, resume = p, t
			p++
		case p < len(pattern) && (pattern[p] == '?' || ascii.UpperByte(pattern[p]) == ascii.UpperByte(text[t])):
			p++
			t++
		case star >= 0:
			resume++
			p, t = star+1, resume
		default:
			return false
		}
	}
	return strings.TrimLeft(pattern[p:], "*") == ""
}

// Covers reports whether the pattern outer surely matches every text that the pattern inner matches.
func Covers(outer, inner string) bool {
	if strings.Contains(outer, "?") && strings.Contains(inner, "*") {
		return strings.EqualFold(outer, inner) // ? would match the * itself, but not all that it stands for
	}
	return Match(outer, inner)
}

// MatchSteps returns the most steps that [Match] can take. In the worst case, Match reads the part of pattern
// after a * again for each character of text.
func MatchSteps(pattern, text string) int {
	_, tail, _ := strings.Cut(pattern, "*")
	bytes := int64(len(pattern)) + int64(len(text))*int64(1+len(tail))
	return int(min(1+bytes/budget.BytesPerStep, math.MaxInt32/2))
}
