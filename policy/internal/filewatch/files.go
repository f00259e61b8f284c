package filewatch

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

const maxFileSize = 16 << 20

// Files records each file that a load has read or failed to read, as the load found it. Copies share the
// record. The zero value has no files, and must not be added to.
type Files struct {
	files map[string]fingerprint
	open  func(path string) (*os.File, error)
	// content has the bytes of each file. They are behind functions so that fmt cannot print a password.
	content map[string]func() []byte
}

// NewFiles returns an empty record that reads files through open.
func NewFiles(open func(string) (*os.File, error)) Files {
	return Files{map[string]fingerprint{}, open, map[string]func() []byte{}}
}

// Stored returns Files that have the given contents, by path, and never read the disk.
func Stored(contents map[string][]byte) Files {
	s := NewFiles(nil)
	for path, data := range contents {
		s.content[path] = func() []byte { return data }
	}
	return s
}

// IsStored reports whether s never reads the disk.
func (s Files) IsStored() bool { return s.open == nil }

// Contents returns what each file held, by path. The caller may change the map, but not the bytes.
func (s Files) Contents() map[string][]byte {
	contents := make(map[string][]byte, len(s.content))
	for path, content := range s.content {
		contents[path] = content()
	}
	return contents
}

// Paths returns the sorted paths of the files that have been read, or that could not be.
func (s Files) Paths() []string { return slices.Sorted(maps.Keys(s.files)) }

// Add records a file that the caller has read already.
func (s Files) Add(path string, data []byte) { s.record(path, data, nil) }

func (s Files) record(path string, data []byte, err error) {
	s.files[path] = fingerprintOf(data, err)
	s.content[path] = func() []byte { return data }
}

// A fingerprint stands for a file's content, or for why it could not be read.
type fingerprint struct {
	sum     [sha256.Size]byte
	failure string
	saved   int64 // the time of the last write in Unix nanoseconds; zero unless Saved was called
}

func fingerprintOf(data []byte, err error) fingerprint {
	if err != nil {
		return fingerprint{failure: err.Error()}
	}
	return fingerprint{sum: sha256.Sum256(data)}
}

// Read returns the contents of a file, and records them so that a [Watcher] watches the file. It reads each
// file from the disk only once.
func (s Files) Read(path string) ([]byte, error) {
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
	s.record(path, data, err)
	return data, err
}

// Saved returns when a file that has been read was last written. From then on, a save counts as a change to
// that file even if the contents are the same.
func (s Files) Saved(path string) (saved time.Time) {
	found := s.files[path]
	if info, err := os.Stat(path); err == nil {
		saved = info.ModTime()
		found.saved = info.ModTime().UnixNano()
	}
	s.files[path] = found
	return saved
}

// now reads the same files again.
func (s Files) now(open func(string) (*os.File, error)) Files {
	current := NewFiles(open)
	for path, was := range s.files {
		_, _ = current.Read(path) // a failure is part of the fingerprint
		if was.saved != 0 {
			current.Saved(path)
		}
	}
	return current
}

func (s Files) equal(other Files) bool { return maps.Equal(s.files, other.files) }

// agrees reports whether each file that is in both s and other has the same contents in both.
func (s Files) agrees(other Files) bool {
	for path, mine := range s.files {
		if theirs, ok := other.files[path]; ok && (theirs.sum != mine.sum || theirs.failure != mine.failure) {
			return false
		}
	}
	return true
}

func (s Files) readFile(path string) ([]byte, error) {
	if s.open == nil { // only the stored contents exist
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

// openAgain opens a file for a reload. It refuses a pipe or a device, which could be read only once, and would
// now block for ever.
func openAgain(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil, errors.New("it is a pipe or a device, which is read only at the start")
	}
	return osfile.Open(path)
}
