package policy

import "go.yaml.in/yaml/v4"

const (
	// spareValues is how many values a loader may read, beyond one for each byte of the
	// file. It reads that many only if it reads the same ones again and again.
	spareValues = 2_000_000
	// valueSize is how many bytes of a long value count as one more value.
	valueSize = 64
	// valuesPerMistake is what it counts as to find the same mistake again.
	valuesPerMistake = 8
	// checkInterval is how many calls of proceed share one call of wanted.
	checkInterval = 256
)

// charge counts values that are read at n, and reports whether loading may go on.
func (l *loader) charge(n *yaml.Node, values int) bool {
	l.valuesLeft -= values
	if l.valuesLeft < 0 {
		l.stopf(n, "aliases or shared files repeat more than %d values, so the rest of the file is not read; merge the entries that repeat them", spareValues)
	}
	return l.proceed()
}

// chargeMembers counts what stands directly in a list or a mapping.
func (l *loader) chargeMembers(n *yaml.Node) {
	values := 0
	for _, member := range n.Content {
		values = min(values+1+len(resolve(member).Value)/valueSize, l.valuesLeft+1)
	}
	l.charge(n, values)
}

// proceed reports whether loading may go on. Every loop that can be long calls it.
func (l *loader) proceed() bool {
	l.calls++
	if l.calls%checkInterval == 0 {
		l.checkWanted()
	}
	return !l.stopped
}

func (l *loader) checkWanted() {
	if !l.stopped && l.wanted != nil && !l.wanted() {
		l.stopf(nil, "loading was cancelled")
		l.cancelled = true
	}
}

// stopf notes a last mistake. From then on the loader finds every value missing, and
// notes nothing.
func (l *loader) stopf(n *yaml.Node, format string, args ...any) {
	if !l.stopped {
		l.problems = append(l.problems, l.problem(n, format, args))
		l.mistakes++
		l.stopped = true
	}
}
