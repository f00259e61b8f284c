package policy

import (
	"time"

	"go.yaml.in/yaml/v4"
)

// Log says where events go and what they hold.
type Log struct {
	File        string // empty for standard error
	PrinterText bool   // whether printer records are logged with their text
	Format      string // "auto", "json" or "text"
	Rotation    Rotation
}

// Rotation says when the log starts a new file, and which old files it keeps.
// A zero field sets no limit.
type Rotation struct {
	MaxFileSize int64
	Every       time.Duration
	MaxFiles    int // old files, beside the current one
	MaxAge      time.Duration
}

const defaultLogFormat = "auto"

func (l *loader) log(n *yaml.Node) {
	log := &l.policy.Log
	rotation := &log.Rotation
	keys := l.Mapping(n, "log", []field{
		{Key: "file", Read: func(n *yaml.Node) { log.File = l.outputPath(n, "log.file") }},
		{Key: "printer_text", Read: func(n *yaml.Node) { log.PrinterText = l.Boolean(n, "printer_text") }},
		{Key: "format", Read: func(n *yaml.Node) {
			formats := []string{defaultLogFormat, "json", "text"}
			i, _ := l.Choice(n, "format", formats...)
			log.Format = formats[i]
		}},
		{Key: "max_file_size", Read: func(n *yaml.Node) { rotation.MaxFileSize = l.Size(n, "max_file_size", 1_000_000) }},
		{Key: "rotate_every", Read: func(n *yaml.Node) { rotation.Every = l.Duration(n, "rotate_every", time.Minute) }},
		{Key: "max_files", Read: func(n *yaml.Node) { rotation.MaxFiles, _ = l.Number(n, "max_files", 1, 100_000) }},
		{Key: "max_age", Read: func(n *yaml.Node) { rotation.MaxAge = l.Duration(n, "max_age", 24*time.Hour) }},
	})
	rotates := keys["max_file_size"] != nil || keys["rotate_every"] != nil
	stream := log.File == "/dev/stdout" || log.File == "/dev/stderr"
	if stream {
		*rotation = Rotation{}
	}
	for _, name := range []string{"max_file_size", "rotate_every", "max_files", "max_age"} {
		switch key := keys[name]; {
		case key == nil:
		case keys["file"] == nil:
			l.Warnf(key, "%s does nothing without log.file", name)
		case stream:
			l.Warnf(key, "%s does nothing, because %s is not rotated", name, log.File)
		case !rotates:
			l.Warnf(key, "%s deletes only rotated files; add max_file_size or rotate_every", name)
		}
	}
}
