package policy

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

const maxFileSize = 16 << 20

// sources holds each file that a load read or failed to read, as it found it.
type sources struct {
	files map[string]fingerprint
	open  func(path string) (*os.File, error)
	// content has what was read, for a [Snapshot]. Functions keep passwords from fmt.
	content map[string]func() []byte
}

func newSources(open func(string) (*os.File, error)) sources {
	return sources{map[string]fingerprint{}, open, map[string]func() []byte{}}
}

// A fingerprint stands for a file's content, or for why it could not be read.
type fingerprint struct {
	sum     [sha256.Size]byte
	failure string
	saved   int64 // in Unix nanoseconds; zero unless a save with no change counts too
}

func fingerprintOf(data []byte, err error) fingerprint {
	if err != nil {
		return fingerprint{failure: err.Error()}
	}
	return fingerprint{sum: sha256.Sum256(data)}
}

// read is how a loader reads any file, so that a Watcher knows to watch it. It reads
// each only once.
func (s sources) read(path string) ([]byte, error) {
	if found, ok := s.files[path]; ok {
		if found.failure != "" {
			return nil, errors.New(found.failure)
		}
		return s.content[path](), nil
	}
	data, err := s.readFile(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the message names the file already
	}
	s.files[path], s.content[path] = fingerprintOf(data, err), func() []byte { return data }
	return data, err
}

// date returns when a file that has been read was saved, and makes that a part of it.
func (s sources) date(path string) (saved time.Time) {
	found := s.files[path]
	if info, err := os.Stat(path); err == nil {
		saved, found.saved = info.ModTime(), info.ModTime().UnixNano()
	}
	s.files[path] = found
	return saved
}

// now returns the same files as they are at present.
func (s sources) now(open func(string) (*os.File, error)) sources {
	current := newSources(open)
	for path, was := range s.files {
		_, _ = current.read(path) // a failure is part of the fingerprint
		if was.saved != 0 {
			current.date(path)
		}
	}
	return current
}

func (s sources) equal(other sources) bool { return maps.Equal(s.files, other.files) }

// agrees reports whether the files that both have are the same in each.
func (s sources) agrees(other sources) bool {
	for path, mine := range s.files {
		if theirs, ok := other.files[path]; ok && (theirs.sum != mine.sum || theirs.failure != mine.failure) {
			return false
		}
	}
	return true
}

func (s sources) readFile(path string) ([]byte, error) {
	if s.open == nil { // a snapshot has all that there is
		if content := s.content[path]; content != nil {
			return content(), nil
		}
		return nil, fs.ErrNotExist
	}
	f, err := s.open(path)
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

// openAgain refuses a pipe, which could be read only once, and would now wait for ever.
func openAgain(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil, errors.New("it is a pipe or a device, which is read only at the start")
	}
	return osfile.Open(path)
}

// file reads the file that n names, and has it watched.
func (l *loader) file(n *yaml.Node) (path string, data []byte, ok bool) {
	if path = l.path(n); path == "" {
		return "", nil, false
	}
	l.CheckWanted()
	data, err := l.sources.read(path)
	if err != nil {
		l.Errorf(n, "cannot read %s: %v", path, err)
	}
	return path, data, err == nil
}

// secretFile is file for one that others should not be able to read.
func (l *loader) secretFile(n *yaml.Node) (path string, data []byte, ok bool) {
	path, data, ok = l.file(n)
	ok = ok && l.Charge(n, len(data)/yamlfile.ValueSize)
	if remedy := osfile.Exposure(path); remedy != "" {
		l.Warnf(n, "others can read %s; %s", path, remedy)
	}
	return path, data, ok
}
