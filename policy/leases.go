package policy

import "go.yaml.in/yaml/v4"

// Leases says where device names are kept. The zero value means in memory.
type Leases struct {
	File string // the path of a file that keeps sticky names
}

func (l *loader) leases(n *yaml.Node) {
	s := &l.policy.Leases
	l.mapping(n, "leases", []field{
		{key: "file", read: func(n *yaml.Node) { s.File = l.path(n) }},
	})
}
