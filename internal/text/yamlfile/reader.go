// Package yamlfile reads a YAML file that a person has written, and reports every mistake with its line and column.
//
// A [Reader] parses the file with [Reader.Document]. The caller then walks the nodes with [Reader.Mapping],
// [Reader.Word] and their like. Each of these notes a mistake and lets the caller carry on, so that one run
// finds all the mistakes. Values are read as they were written: 037 is not octal, and NO is not false.
package yamlfile

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
)

// maxMistakes bounds the problems that are listed for a file that has a mistake.
const maxMistakes = 100_000

// A Reader reads the values of one file, and collects its problems.
type Reader struct {
	// Wanted, unless nil, is called now and then. If it returns false, the Reader stops.
	Wanted func() bool

	path     string
	problems []problem.Problem
	noted    map[problem.Problem]bool // an alias can have a node read twice
	mistakes int
	repaired bool

	calls      int // of Proceed
	valuesLeft int
	stopped    bool
}

// NewReader returns a Reader whose problems name the file at path. It does not open the file.
func NewReader(path string) *Reader {
	return &Reader{path: path, noted: map[problem.Problem]bool{}}
}

// Problems returns the mistakes and warnings in the order in which they were found, each once.
func (r *Reader) Problems() []problem.Problem { return r.problems }

// Mistakes returns how many mistakes have been met, repeats included. To learn whether a part of
// the file has a mistake, compare the counts before and after reading it.
func (r *Reader) Mistakes() int { return r.mistakes }

// Errorf notes a mistake at n, or in the whole file if n is nil.
func (r *Reader) Errorf(n *yaml.Node, format string, args ...any) {
	r.Note(r.problemAt(n, format, args))
}

// Warnf is like [Reader.Errorf], but notes a warning.
func (r *Reader) Warnf(n *yaml.Node, format string, args ...any) {
	p := r.problemAt(n, format, args)
	p.Warning = true
	r.Note(p)
}

func (r *Reader) problemAt(n *yaml.Node, format string, args []any) problem.Problem {
	for i, arg := range args {
		if s, ok := arg.(string); ok && len(s) > problem.MaxQuoted {
			args[i] = strings.ToValidUTF8(s[:problem.MaxQuoted], "") + "..."
		}
	}
	p := problem.Problem{File: r.path, Message: fmt.Sprintf(format, args...)}
	if n != nil {
		p.Line, p.Column = n.Line, n.Column
	}
	return p
}

// Note adds a problem, which may be in another file that this one names. A repeat is counted, but not listed.
func (r *Reader) Note(p problem.Problem) {
	if !p.Warning {
		r.mistakes++
	}
	switch {
	case r.stopped:
	case r.noted[p]:
		if !p.Warning {
			r.Charge(nil, valuesPerMistake)
		}
	case !p.Warning && len(r.problems) >= maxMistakes:
		r.Stopf(nil, "there are more than %d problems, so the rest of the file is not read; mend these first", maxMistakes)
	default:
		r.noted[p] = true
		r.problems = append(r.problems, p)
	}
}
