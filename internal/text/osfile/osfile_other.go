//go:build !windows

package osfile

import "os"

// InUse reports whether err says that another program has the file open. Only Windows says that.
func InUse(error) bool { return false }

// TryOpenFile is like [OpenFile], but does not wait.
func TryOpenFile(path string, flag int) (*os.File, error) { return os.OpenFile(path, flag, 0o600) }

// CreateTemp is like [os.CreateTemp], for a private file. While it is open, the file is as safe as one in a
// [Reservation].
func CreateTemp(dir, pattern string) (*os.File, error) { return os.CreateTemp(dir, pattern) }

// MkdirAll is [os.MkdirAll] for folders that are private if they are new.
func MkdirAll(path string) error { return os.MkdirAll(path, 0o700) }

// MkdirTemp is [os.MkdirTemp] for a private folder.
func MkdirTemp(dir, pattern string) (string, error) { return os.MkdirTemp(dir, pattern) }

// MakePrivate gives a file the rights that a new one would have.
func MakePrivate(path string) error { return os.Chmod(path, 0o600) }

// Exposure returns advice on how to make a file private, if every account can read it. Otherwise it returns
// the empty string.
func Exposure(path string) (remedy string) {
	const othersRead = 0o004
	if info, err := os.Stat(path); err == nil && info.Mode()&othersRead != 0 {
		return "run chmod o-rwx on it"
	}
	return ""
}

// Fold returns the same text for all the spellings of a file's name. Only Windows ignores letter case.
func Fold(name string) string { return name }

func reserve(string) (*os.File, error) { return nil, nil }

func rename(from, to string) error { return os.Rename(from, to) }
