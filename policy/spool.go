package policy

import (
	"slices"
	"time"

	"go.yaml.in/yaml/v4"
)

// Spool says where copies of print jobs are kept.
type Spool struct {
	Dir     string        // empty if none are
	Formats []string      // "txt" and "pdf", beside the raw stream
	Font    string        // the path of a font for PDFs; empty for the built-in one
	MaxAge  time.Duration // zero for no limit, like MaxSize
	MaxSize int64         // in bytes, of all the jobs together
}

func (l *loader) spool(n *yaml.Node) {
	const leastSize = 4000
	formats := []string{"txt", "pdf"}
	s := &l.policy.Spool
	s.Formats = formats
	if isBlank(n) {
		return
	}
	l.mapping(n, "spool", []field{
		{key: "dir", read: func(n *yaml.Node) { s.Dir = l.outputPath(n, "spool.dir") }, missing: "add the folder for print jobs, as in dir: spool"},
		{key: "formats", read: func(n *yaml.Node) {
			s.Formats = nil
			for _, item := range l.items(n) {
				if i, ok := l.choice(item, "a format", formats...); ok && !slices.Contains(s.Formats, formats[i]) {
					s.Formats = append(s.Formats, formats[i])
				}
			}
		}},
		{key: "font", read: func(n *yaml.Node) { s.Font = l.path(n) }},
		{key: "max_age", read: func(n *yaml.Node) { s.MaxAge = l.duration(n, "max_age", time.Minute) }},
		{key: "max_size", read: func(n *yaml.Node) { s.MaxSize = l.size(n, "max_size", leastSize) }},
	})
}
