package policy

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"

	"go.yaml.in/yaml/v4"
)

const maxFileSize = 16 << 20

// sources holds each file that a load read or failed to read, as it found it.
type sources map[string]fingerprint

// A fingerprint stands for a file's content, or for why it could not be read.
type fingerprint struct {
	sum     [sha256.Size]byte
	failure string
}

func fingerprintOf(data []byte, err error) fingerprint {
	if err != nil {
		return fingerprint{failure: err.Error()}
	}
	return fingerprint{sum: sha256.Sum256(data)}
}

// read is how a loader reads any file, so that a Watcher knows to watch it.
func (s sources) read(path string) ([]byte, error) {
	data, err := readFile(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the message names the file already
	}
	s[path] = fingerprintOf(data, err)
	return data, err
}

// now returns the same files as they are at present.
func (s sources) now() sources {
	current := make(sources, len(s))
	for path := range s {
		_, _ = current.read(path) // a failure is part of the fingerprint
	}
	return current
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("it is larger than %d MiB", maxFileSize>>20)
	}
	return data, err
}

// file reads the file that n names, and has it watched.
func (l *loader) file(n *yaml.Node) (path string, data []byte, ok bool) {
	if path = l.path(n); path == "" {
		return "", nil, false
	}
	data, err := l.sources.read(path)
	if err != nil {
		l.errorf(n, "cannot read %s: %v", path, err)
	}
	return path, data, err == nil
}

// secretFile is file for one that others should not be able to read.
func (l *loader) secretFile(n *yaml.Node) (path string, data []byte, ok bool) {
	path, data, ok = l.file(n)
	const othersRead = 0o004
	if info, err := os.Stat(path); err == nil && runtime.GOOS != "windows" && info.Mode()&othersRead != 0 {
		l.warnf(n, "others can read %s; run chmod o-rwx on it", path)
	}
	return path, data, ok
}
