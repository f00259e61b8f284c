package logfile

import (
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// stampLayout is the time of rotation, in UTC, as an old file's name has it.
const stampLayout = "2006-01-02T15-04-05.000"

// due reports whether a write of n bytes must go into a new file.
func (f *File) due(now time.Time, n int) bool {
	const mebibyte = 1 << 20
	r := f.rotation
	if f.written.IsZero() || f.spare != "" {
		return false
	}
	if f.overdue || r.Every > 0 && now.Truncate(r.Every).After(f.written) {
		return true
	}
	if r.MaxFileSize == 0 {
		return false
	}
	info, err := f.file.Stat()
	return err == nil && info.Size()+int64(n) > max(r.MaxFileSize/mebibyte, 1)*mebibyte
}

// rotate renames the file to a name with the time in it, and begins a new file with the same rights. If the
// file cannot be renamed, it goes on growing.
func (f *File) rotate(now time.Time) {
	old, err := os.Lstat(f.path)
	renamed := f.freeName(now)
	if err == nil {
		err = os.Rename(f.path, renamed)
	}
	// If another program has the file open, keep it open too. Otherwise that program could keep the proxy from
	// opening it again.
	if osfile.InUse(err) {
		if !f.overdue {
			f.busy = &osfile.Busy{Path: f.path, Meanwhile: "the log goes on in this file, and is rotated later", Err: err}
		}
		f.overdue = true
		return
	}
	f.overdue = false
	_ = f.Close() // each write has already reported its own error
	if err != nil {
		return
	}
	f.pruned = false
	if f.open() == nil {
		copyRights(f.file, renamed, old)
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
