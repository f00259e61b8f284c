// Package retention keeps a folder within an age and a size.
package retention

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Limits say which files of a folder may stay. Both Max fields must be set.
type Limits struct {
	MaxAge  time.Duration // since a file was last written
	MaxSize int64         // of all the files together
	// Owns picks, by name, the files that count. No other is touched.
	Owns func(name string) bool
	// Busy picks those that count but must stay. Nil picks none.
	Busy func(name string) bool
}

// A Result says what [Prune] did.
type Result struct {
	Removed     int
	Freed, Kept int64 // bytes
}

// Prune deletes files from dir, oldest first, until the rest are within limits.
// It follows no links and enters no subfolders. A folder that does not exist is
// empty. It carries on past a file that it cannot delete, and returns the first
// such error.
func Prune(dir string, now time.Time, limits Limits) (r Result, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	}
	var files []fs.FileInfo
	for _, entry := range entries {
		if !entry.Type().IsRegular() || !limits.Owns(entry.Name()) {
			continue
		}
		if info, err := entry.Info(); err == nil { // or else it has just gone
			files = append(files, info)
			r.Kept += info.Size()
		}
	}
	slices.SortStableFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, f := range files {
		if r.Kept <= limits.MaxSize && now.Sub(f.ModTime()) <= limits.MaxAge {
			break
		}
		if limits.Busy != nil && limits.Busy(f.Name()) {
			continue
		}
		if failure := os.Remove(filepath.Join(dir, f.Name())); failure == nil || errors.Is(failure, fs.ErrNotExist) {
			r = Result{Removed: r.Removed + 1, Freed: r.Freed + f.Size(), Kept: r.Kept - f.Size()}
		} else if err == nil {
			err = failure
		}
	}
	return r, err
}
