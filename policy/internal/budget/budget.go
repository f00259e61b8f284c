// Package budget bounds the work of comparing a policy's rules, so that no file can make a load take too long.
// Work is counted in steps and not in time, so that a file gets the same result on every machine.
package budget

const (
	// Spare is how many steps a search has, beside perByte for each byte of the file. Lists and patterns
	// cannot always be compared in linear time.
	Spare   = 50_000_000
	perByte = 32

	// BytesPerStep is how many bytes of text can be compared in the time of one step.
	BytesPerStep = 32
	// PerLookup is the cost of finding a text in an index.
	PerLookup = 8
	// PerEntry is the cost of an entry in an index or a memo, which also takes memory.
	PerEntry = 16
)

// Steps is how many comparisons may still be made.
type Steps int64

// For returns the steps that one search may take in a file of the given size.
func For(fileSize int) Steps { return Spare + perByte*Steps(fileSize) }

// Spend takes steps from b, and reports whether b had enough. If it did not, b is negative from then on.
func (b *Steps) Spend(steps int) bool {
	*b -= Steps(steps)
	return *b >= 0
}
