package yamlfile

import "go.yaml.in/yaml/v4"

const (
	// spareValues is how many values a Reader may read, beyond one for each byte of the file. It reaches this
	// limit only if aliases or shared files make it read the same values again and again.
	spareValues = 2_000_000
	// ValueSize is how many bytes of a long value count as one more value.
	ValueSize = 64
	// valuesPerMistake is how many values are charged for finding the same mistake again.
	valuesPerMistake = 8
	// checkInterval says how often Proceed calls Wanted: once in this many calls.
	checkInterval = 256
)

// Charge counts values that are read at n against the Reader's limit, and reports whether reading may go on. A
// caller uses it for work of its own that aliases could multiply.
func (r *Reader) Charge(n *yaml.Node, values int) bool {
	r.valuesLeft -= values
	if r.valuesLeft < 0 {
		r.Stopf(n, "aliases or shared files repeat more than %d values, so the rest of the file is not read; merge the entries that repeat them", spareValues)
	}
	return r.Proceed()
}

// chargeMembers counts what stands directly in a list or a mapping.
func (r *Reader) chargeMembers(n *yaml.Node) {
	values := 0
	for _, member := range n.Content {
		values = min(values+1+len(Resolve(member).Value)/ValueSize, r.valuesLeft+1)
	}
	r.Charge(n, values)
}

// Proceed reports whether reading may go on. Every loop that can be long must call it.
func (r *Reader) Proceed() bool {
	r.calls++
	if r.calls%checkInterval == 0 {
		r.CheckWanted()
	}
	return !r.stopped
}

// CheckWanted calls [Reader.Wanted] now, and stops the Reader if it returns false. Call it before a slow step.
func (r *Reader) CheckWanted() {
	if !r.stopped && r.Wanted != nil && !r.Wanted() {
		r.Stopf(nil, "loading was cancelled")
	}
}

// Stopf notes a last mistake, and stops the Reader. From then on it finds every value missing, and notes
// nothing.
func (r *Reader) Stopf(n *yaml.Node, format string, args ...any) {
	if !r.stopped {
		r.problems = append(r.problems, r.problemAt(n, format, args))
		r.mistakes++
		r.stopped = true
	}
}

// Stopped reports whether a limit, or [Reader.Wanted], has stopped the Reader.
func (r *Reader) Stopped() bool { return r.stopped }
