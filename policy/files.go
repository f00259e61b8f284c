package policy

import (
	"path/filepath"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// Files returns the sorted paths of the files that p was read from: the policy file, and the
// device maps, certificates and secrets that it names.
func (p *Policy) Files() []string { return p.sources.Paths() }

// path reads a file name, which is relative to the policy file.
func (l *loader) path(n *yaml.Node) string {
	name, _ := l.Word(n)
	return l.besidePolicy(name)
}

// besidePolicy joins a relative name to the policy file's folder. An empty name stays empty.
func (l *loader) besidePolicy(name string) string {
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(l.policy.Path), name)
}

// file reads the file that n names. A [Watcher] will watch that file too.
func (l *loader) file(n *yaml.Node) (path string, data []byte, ok bool) {
	if path = l.path(n); path == "" {
		return "", nil, false
	}
	l.CheckWanted()
	data, err := l.sources.Read(path)
	if err != nil {
		l.Errorf(n, "cannot read %s: %v", path, err)
	}
	return path, data, err == nil
}

// secretFile is like file, but warns if other users can read the file.
func (l *loader) secretFile(n *yaml.Node) (path string, data []byte, ok bool) {
	path, data, ok = l.file(n)
	ok = ok && l.Charge(n, len(data)/yamlfile.ValueSize)
	if remedy := osfile.Exposure(path); remedy != "" {
		l.Warnf(n, "others can read %s; %s", path, remedy)
	}
	return path, data, ok
}
