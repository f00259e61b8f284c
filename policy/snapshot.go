package policy

import (
	"bytes"
	"maps"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
)

// A Snapshot is the files that a policy was read from, as they were then, keys and
// passwords included. With it another process can go on with that policy's sessions.
type Snapshot struct {
	Path  string            `json:",omitempty"`
	Files map[string][]byte `json:",omitempty"`
	Trial bool              `json:",omitempty"` // whatever the file says
}

// Snapshot returns p's. That of a policy from [Direct] is empty.
func (p *Policy) Snapshot() Snapshot {
	return Snapshot{Path: p.Path, Files: p.sources.Contents(), Trial: p.forced}
}

// Restore returns a policy with the snapshot's hosts, listeners, rules and limits. That is
// current itself, if nothing has changed.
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

// ofProcess skips a section in a snapshot. It says nothing of sessions, and the folders
// that it names may be gone.
func (l *loader) ofProcess(read func(*yaml.Node)) func(*yaml.Node) {
	if l.inSnapshot() {
		return func(*yaml.Node) {}
	}
	return read
}
