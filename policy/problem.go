package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// A Problem is one mistake in a file, or one warning about it.
type Problem struct {
	File         string
	Line, Column int    // from 1; zero when the problem is with the whole file
	Message      string // what is wrong and how to mend it
	Warning      bool   // the policy works, though perhaps not as meant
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

// sorted also drops repeats.
func (ps Problems) sorted() Problems {
	slices.SortFunc(ps, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column, cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(ps)
}

const (
	// maxMistakes bounds the problems that are listed for a file that has a mistake.
	maxMistakes = 100_000
	// maxQuoted bounds a name or a list in a message, since many messages may repeat it.
	maxQuoted = 1000
)

// errorf notes a mistake at n, or in the whole file if n is nil.
func (l *loader) errorf(n *yaml.Node, format string, args ...any) {
	l.note(l.problem(n, format, args))
}

func (l *loader) warnf(n *yaml.Node, format string, args ...any) {
	p := l.problem(n, format, args)
	p.Warning = true
	l.note(p)
}

func (l *loader) problem(n *yaml.Node, format string, args []any) Problem {
	for i, arg := range args {
		if s, ok := arg.(string); ok && len(s) > maxQuoted {
			args[i] = strings.ToValidUTF8(s[:maxQuoted], "") + "..."
		}
	}
	p := Problem{File: l.policy.Path, Message: fmt.Sprintf(format, args...)}
	if n != nil {
		p.Line, p.Column = n.Line, n.Column
	}
	return p
}

func (l *loader) note(p Problem) {
	if !p.Warning {
		l.mistakes++
	}
	switch {
	case l.stopped:
	case l.noted[p]:
		if !p.Warning {
			l.charge(nil, valuesPerMistake)
		}
	case !p.Warning && len(l.problems) >= maxMistakes:
		l.stopf(nil, "there are more than %d problems, so the rest of the file is not read; mend these first", maxMistakes)
	default:
		l.noted[p] = true
		l.problems = append(l.problems, p)
	}
}

// oneOf lists words as "a, b or c".
func oneOf(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
