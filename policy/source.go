package policy

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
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
