package policy

import (
	"math"
	"strings"
)

const (
	// Lists and patterns cannot always be compared in linear time, so a search has
	// spareSteps, and stepsPerByte for each byte of the file.
	spareSteps   = 50_000_000
	stepsPerByte = 32

	// bytesPerStep is how many bytes of text can be compared in the time of one step.
	bytesPerStep = 32
	// stepsPerLookup is the cost of finding a text in an index.
	stepsPerLookup = 8
	// stepsPerEntry is the cost of an entry in an index or a memo, which also takes memory.
	stepsPerEntry = 16
)

// A stepBudget is how many comparisons may still be made.
type stepBudget int64

func budgetFor(fileSize int) stepBudget { return spareSteps + stepsPerByte*stepBudget(fileSize) }

// spend reports whether the steps were there to take.
func (b *stepBudget) spend(steps int) bool {
	*b -= stepBudget(steps)
	return *b >= 0
}

// matchSteps returns the most that wildcardMatch can cost. It reads what follows a *
// again for each character of the text.
func matchSteps(pattern, text string) int {
	_, tail, _ := strings.Cut(pattern, "*")
	bytes := int64(len(pattern)) + int64(len(text))*int64(1+len(tail))
	return int(min(1+bytes/bytesPerStep, math.MaxInt32/2))
}
