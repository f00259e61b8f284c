package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
)

// A Problem is one mistake in a file, or one warning about it.
type Problem struct {
	File         string
	Line, Column int    // from 1; zero when the problem is with the whole file
	Message      string // what is wrong and how to mend it
	Warning      bool   // the policy works, though perhaps not as meant
}

// String returns the problem as FILE:LINE:COL: MESSAGE.
func (p Problem) String() string { return problem.Problem(p).String() }

// Problems lists problems in the order of the file.
type Problems []Problem

// Error returns one line for each problem.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

func (ps Problems) failed() bool {
	return slices.ContainsFunc(ps, func(p Problem) bool { return !p.Warning })
}

// sorted sorts ps by position, and drops repeats.
func (ps Problems) sorted() Problems {
	slices.SortFunc(ps, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column, cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(ps)
}

// publicProblems converts what the readers of files have found to this package's type.
func publicProblems(found []problem.Problem) Problems {
	ps := slices.Grow(Problems(nil), len(found))
	for _, p := range found {
		ps = append(ps, Problem(p))
	}
	return ps
}
