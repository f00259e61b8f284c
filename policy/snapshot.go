package policy

import (
	"bytes"
	"maps"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
)

// A Snapshot holds the files that a policy was read from, as they were then, with their keys and passwords.
// The new process of an upgrade uses it to continue that policy's sessions.
type Snapshot struct {
	Path  string            `json:",omitempty"`
	Files map[string][]byte `json:",omitempty"`
	Trial bool              `json:",omitempty"` // the policy is on trial, whatever the file says
}

// Snapshot returns the files that p was read from. For a policy from [Direct], the snapshot is empty.
func (p *Policy) Snapshot() Snapshot {
	return Snapshot{Path: p.Path, Files: p.sources.Contents(), Trial: p.forcedTrial}
}

// Restore returns a policy with the snapshot's hosts, listeners, rules and limits. If current was read from
// the same files with the same contents, Restore returns current.
func (s Snapshot) Restore(current *Policy) (*Policy, error) {
	if now := current.Snapshot(); now.Path == s.Path && now.Trial == s.Trial && maps.EqualFunc(now.Files, s.Files, bytes.Equal) {
		return current, nil
	}
	l := newLoader(s.Path, filewatch.Stored(s.Files))
	if s.Path == "" {
		return l.policy, nil
	}
	p, err := l.load()
	if err == nil && s.Trial {
		p = p.OnTrial()
	}
	return p, err
}

// inSnapshot reports whether l is restoring a [Snapshot].
func (l *loader) inSnapshot() bool { return l.sources.IsStored() }

// unlessSnapshot returns read, or a function that does nothing if l is restoring a snapshot. It is for
// sections that say nothing about sessions, and that may name folders which are gone.
func (l *loader) unlessSnapshot(read func(*yaml.Node)) func(*yaml.Node) {
	if l.inSnapshot() {
		return func(*yaml.Node) {}
	}
	return read
}
