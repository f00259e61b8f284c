package policy

import (
	"path/filepath"
	"time"

	"go.yaml.in/yaml/v4"
)

const day = 24 * time.Hour

// Capture says where the sessions of rules that capture are recorded.
type Capture struct {
	Dir         string
	MaxFileSize int64 // in bytes, of one session's file
	MaxSize     int64 // of all the files together
	MaxAge      time.Duration
	ShowSecrets bool // whether masking is off
}

func defaultCapture(policyPath string) Capture {
	return Capture{
		Dir:         filepath.Join(filepath.Dir(policyPath), "captures"),
		MaxFileSize: 100e6,
		MaxSize:     1e9,
		MaxAge:      30 * day,
	}
}

func (l *loader) capture(n *yaml.Node) {
	const leastSize = 4000 // room for the header and a negotiation
	c := &l.policy.Capture
	keys := l.Mapping(n, "capture", []field{
		{Key: "dir", Read: func(n *yaml.Node) { c.Dir = l.outputPath(n, "capture.dir") }},
		{Key: "max_file_size", Read: func(n *yaml.Node) { c.MaxFileSize = l.Size(n, "max_file_size", leastSize) }},
		{Key: "max_size", Read: func(n *yaml.Node) { c.MaxSize = l.Size(n, "max_size", leastSize) }},
		{Key: "max_age", Read: func(n *yaml.Node) { c.MaxAge = l.Duration(n, "max_age", time.Minute) }},
		{Key: "unsafe_show_secrets", Read: func(n *yaml.Node) {
			c.ShowSecrets = l.Boolean(n, "unsafe_show_secrets")
			if c.ShowSecrets {
				l.Warnf(n, "unsafe_show_secrets writes passwords into captures; remove it once you have what you need")
			}
		}},
	})
	if key := keys["max_file_size"]; key == nil {
		// Otherwise one long session would have every other capture deleted.
		c.MaxFileSize = min(c.MaxFileSize, max(c.MaxSize/2, leastSize))
	} else if c.MaxSize > 0 && c.MaxFileSize > c.MaxSize {
		l.Warnf(key, "no file can reach max_file_size, because max_size (1GB unless given) is less; raise max_size")
	}
}

// MayCapture reports whether a rule that captures could match f, whatever the facts in f.Unknown turn out to
// be. It does not allocate.
func (p *Policy) MayCapture(f Facts) bool {
	return p.mayMatch(f, func(r *Rule) bool { return r.Capture })
}
