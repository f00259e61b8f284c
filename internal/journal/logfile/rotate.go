package logfile

import (
	"os"
	"path/filepath"
	"strings"
	"time"
)

// stampLayout is the time of rotation, in UTC, as an old file's name has it.
const stampLayout = "2006-01-02T15-04-05.000"

// due reports whether a write of n bytes must go into a new file.
func (f *File) due(now time.Time, n int) bool {
	const mebibyte = 1 << 20
	r := f.rotation
	if f.written.IsZero() {
		return false
	}
	if r.Every > 0 && now.Truncate(r.Every).After(f.written) {
		return true
	}
	if r.MaxFileSize == 0 {
		return false
	}
	info, err := f.file.Stat()
	return err == nil && info.Size()+int64(n) > max(r.MaxFileSize/mebibyte, 1)*mebibyte
}

// rotate gives the file the name of an old one, and begins the next with the same mode
// and owner. If the file cannot be renamed, it goes on growing.
func (f *File) rotate(now time.Time) {
	old, err := os.Lstat(f.path)
	_ = f.Close() // Windows does not rename an open file
	if err != nil || os.Rename(f.path, f.freeName(now)) != nil {
		return
	}
	f.pruned = false
	if f.open() == nil {
		// The log goes on even if this account may not give the file the old one's group.
		if copyOwner(f.file, old) == nil {
			_ = f.file.Chmod(old.Mode().Perm())
		} else {
			_ = f.file.Chmod(old.Mode().Perm() &^ 0o070) // which were meant for that group
		}
	}
}

// nameParts returns what stands before and after the time in an old file's name.
func nameParts(path string) (prefix, ext string) {
	ext = filepath.Ext(path)
	return strings.TrimSuffix(filepath.Base(path), ext) + "-", ext
}

func (f *File) freeName(at time.Time) string {
	prefix, ext := nameParts(f.path)
	for ; ; at = at.Add(time.Millisecond) {
		path := filepath.Join(filepath.Dir(f.path), prefix+at.UTC().Format(stampLayout)+ext)
		if _, err := os.Lstat(path); err != nil {
			return path
		}
	}
}
