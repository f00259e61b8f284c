package policy

import "go.yaml.in/yaml/v4"

// Leases says where device names are kept. The zero value means in memory.
type Leases struct {
	File  string // the path of a file that keeps sticky names
	Redis *Redis // the server through which proxies share names, if any
}

func (l *loader) leases(n *yaml.Node) {
	s := &l.policy.Leases
	keys := l.Mapping(n, "leases", []field{
		{Key: "file", Read: func(n *yaml.Node) { s.File = l.outputPath(n, "leases.file") }},
		{Key: "redis", Read: func(n *yaml.Node) { s.Redis = l.redis(n) }},
	})
	if keys["file"] != nil && keys["redis"] != nil {
		l.Errorf(keys["redis"], "names are kept in a file or in Redis, not in both; remove one of the keys")
	}
}
