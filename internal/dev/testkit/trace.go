package testkit

import (
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// A Step is one write by one side of a session.
type Step struct {
	FromHost bool
	Data     []byte
}

// A Trace is a recorded session from the corpus.
type Trace struct {
	Name  string // the file's name without ".trace"
	Steps []Step
}

// ParseTrace reads lines of "H hex" (from the host) and "C hex" (from the
// client). It skips blank lines and those that start with #.
func ParseTrace(text string) ([]Step, error) {
	var steps []Step
	for i, line := range strings.Split(text, "\n") {
		fields := strings.Fields(line)
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		if fields[0] != "H" && fields[0] != "C" {
			return nil, fmt.Errorf("line %d: starts with %q, not H or C", i+1, fields[0])
		}
		data, err := hex.DecodeString(strings.Join(fields[1:], ""))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		steps = append(steps, Step{FromHost: fields[0] == "H", Data: data})
	}
	return steps, nil
}

// Steps parses a trace written in a test, a line or more to each argument.
func Steps(tb testing.TB, lines ...string) []Step {
	tb.Helper()
	steps, err := ParseTrace(strings.Join(lines, "\n"))
	if err != nil {
		tb.Fatal(err)
	}
	return steps
}

// ReadTrace reads one session of the corpus, such as "rfc2877-print".
func ReadTrace(tb testing.TB, name string) []Step {
	tb.Helper()
	path := NeedCorpus(tb, "sessions", strings.TrimSuffix(name, ".trace")+".trace")
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	steps, err := ParseTrace(string(text))
	if err != nil {
		tb.Fatalf("%s: %v", path, err)
	}
	return steps
}

// Traces reads every session of the corpus, in order of name.
func Traces(tb testing.TB) []Trace {
	tb.Helper()
	dir := NeedCorpus(tb, "sessions")
	entries, err := os.ReadDir(dir)
	if err != nil {
		tb.Fatal(err)
	}
	var traces []Trace
	for _, e := range entries {
		if name, ok := strings.CutSuffix(e.Name(), ".trace"); ok {
			traces = append(traces, Trace{Name: name, Steps: ReadTrace(tb, name)})
		}
	}
	if len(traces) == 0 {
		tb.Fatalf("no traces in %s", dir)
	}
	return traces
}

// Split cuts steps into pieces of at most size bytes.
func Split(steps []Step, size int) []Step {
	var out []Step
	for _, s := range steps {
		for piece := range slices.Chunk(s.Data, size) {
			out = append(out, Step{FromHost: s.FromHost, Data: piece})
		}
	}
	return out
}

// Merge joins each run of steps from one side into a single step.
func Merge(steps []Step) []Step {
	var out []Step
	for i, s := range steps {
		if i == 0 || s.FromHost != steps[i-1].FromHost {
			out = append(out, Step{FromHost: s.FromHost})
		}
		last := &out[len(out)-1]
		last.Data = append(last.Data, s.Data...)
	}
	return out
}

// Stream returns all that one side sends.
func Stream(steps []Step, fromHost bool) []byte {
	var data []byte
	for _, s := range steps {
		if s.FromHost == fromHost {
			data = append(data, s.Data...)
		}
	}
	return data
}
