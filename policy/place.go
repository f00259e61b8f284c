package policy

import "go.yaml.in/yaml/v4"

// A place is where a value stands in the policy file.
type place struct{ line, column int }

// outputPath is [loader.path] for something that the proxy writes. It notes the place of key.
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

// WarningAt returns a warning about the value of key: log.file, capture.dir, spool.dir, spool.group
// or leases.file; or intercept or keep_source, followed by a space and a listener's address.
// For any other key, or one that the file lacks, it is about the whole file.
func (p *Policy) WarningAt(key, message string) Problem {
	at := p.places[key]
	return Problem{File: p.Path, Line: at.line, Column: at.column, Message: message, Warning: true}
}

// MistakeAt is [Policy.WarningAt] for something that keeps p from being used.
func (p *Policy) MistakeAt(key, message string) Problem {
	problem := p.WarningAt(key, message)
	problem.Warning = false
	return problem
}
