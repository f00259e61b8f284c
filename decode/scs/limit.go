package scs

import "fmt"

// Inch is the number of units of distance in an inch.
const Inch = 1440

// The limits at which an [Interpreter] stops. Together they bound its memory.
const (
	MaxPages     = 100_000    // in a job, unless Options says otherwise
	MaxPageSize  = 100 * Inch // the width or depth of a page
	MaxCPI       = 60         // characters per inch
	MaxLineMarks = 10_000     // characters struck on a line, overprinting included
	MaxPageMarks = 200_000    // characters struck on a page
)

// A LimitError reports a stream that asks for more than any real job does.
type LimitError struct {
	What string // such as "pages"
	Max  int
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("the print stream exceeds the limit of %d %s", e.Max, e.What)
}
