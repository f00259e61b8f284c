package policy

import "go.yaml.in/yaml/v4"

// A place is where a value stands in the policy file.
type place struct{ line, column int }

// outputPath reads the path of something that the proxy writes, and records its position for
// [Policy.WarningAt].
func (l *loader) outputPath(n *yaml.Node, key string) string {
	l.notePlace(n, key)
	return l.path(n)
}

func (l *loader) notePlace(n *yaml.Node, key string) {
	if l.policy.places == nil {
		l.policy.places = map[string]place{}
	}
	l.policy.places[key] = place{n.Line, n.Column}
}

// WarningAt returns a warning at the position of a key's value. key is log.file, capture.dir, spool.dir,
// spool.group or leases.file. It may also be intercept or keep_source, followed by a space and a listener's
// address. For any other key, or a key that the file lacks, the warning is about the whole file.
func (p *Policy) WarningAt(key, message string) Problem {
	at := p.places[key]
	return Problem{File: p.Path, Line: at.line, Column: at.column, Message: message, Warning: true}
}

// MistakeAt is like [Policy.WarningAt], for a problem that keeps p from being used.
func (p *Policy) MistakeAt(key, message string) Problem {
	problem := p.WarningAt(key, message)
	problem.Warning = false
	return problem
}
