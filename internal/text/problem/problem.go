// Package problem describes the mistakes in a file that a person has written, and suggests what was meant.
package problem

import "fmt"

// MaxQuoted is the most bytes of a name or a list that a message quotes, since many messages may repeat it.
const MaxQuoted = 1000

// A Problem is one mistake in a file, or one warning about it.
type Problem struct {
	File         string
	Line, Column int    // from 1; zero when the problem is with the whole file
	Message      string // what is wrong and how to mend it
	Warning      bool   // the file can be used, though it may not do what was meant
}

// String returns the problem as FILE:LINE:COL: MESSAGE.
func (p Problem) String() string {
	place := p.File
	if p.Line > 0 {
		place = fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column)
	}
	if p.Warning {
		return place + ": warning: " + p.Message
	}
	return place + ": " + p.Message
}
