package policy

import "go.yaml.in/yaml/v4"

// Log says where events go and what they hold.
type Log struct {
	File        string // empty for standard error
	PrinterText bool   // whether printer records are logged with their text
	Format      string // "auto", "json" or "text"
}

const defaultLogFormat = "auto"

func (l *loader) log(n *yaml.Node) {
	log := &l.policy.Log
	l.mapping(n, "log", []field{
		{key: "file", read: func(n *yaml.Node) { log.File = l.path(n) }},
		{key: "printer_text", read: func(n *yaml.Node) { log.PrinterText = l.boolean(n, "printer_text") }},
		{key: "format", read: func(n *yaml.Node) {
			formats := []string{defaultLogFormat, "json", "text"}
			i, _ := l.choice(n, "format", formats...)
			log.Format = formats[i]
		}},
	})
}
