// Package retention keeps a folder within an age and a size.
package retention

import (
	"cmp"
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
	// Owns reports whether a file counts towards the limits. No other file is touched.
	Owns func(name string) bool
	// Busy reports whether a file must not be deleted, though it counts. If Busy is nil, any file may be
	// deleted.
	Busy func(name string) bool
}

// A Result says what [Prune] did.
type Result struct {
	Removed     int
	Freed, Kept int64 // bytes
}

// Prune deletes files from dir, oldest first, until the rest are within limits. A file
// that is too large to stay even alone goes before the oldest.
// It follows no links and enters no subfolders. A folder that does not exist is
// empty. It carries on past a file that it cannot delete, and returns the first
// such error.
func Prune(dir string, now time.Time, limits Limits) (r Result, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	}
	var groups []Group
	for _, entry := range entries {
		if entry.Type().IsRegular() && limits.Owns(entry.Name()) {
			g := Group{Busy: limits.Busy != nil && limits.Busy(entry.Name())}
			g.Add(dir, entry)
			groups = append(groups, g)
		}
	}
	r, failure := Trim(groups, now, limits.MaxAge, limits.MaxSize)
	return r, cmp.Or(err, failure)
}

// A Group is files that stay or go together.
type Group struct {
	Busy bool // it counts, but must stay

	paths   []string
	size    int64
	written time.Time // the latest of its files
}

// Add adds a file of dir to g.
func (g *Group) Add(dir string, entry fs.DirEntry) {
	path := filepath.Join(dir, entry.Name())
	info, err := os.Lstat(path) // on Windows, the entry has the old size of a file that is being written
	if err != nil {             // the file has just been deleted
		return
	}
	g.paths = append(g.paths, path)
	g.size += info.Size()
	if info.ModTime().After(g.written) {
		g.written = info.ModTime()
	}
}

// Trim is like [Prune], for groups of files that the caller has found. Its result counts groups.
func Trim(groups []Group, now time.Time, maxAge time.Duration, maxSize int64) (r Result, err error) {
	room := maxSize // for the groups that are not busy
	for _, g := range groups {
		r.Kept += g.size
		if g.Busy {
			room -= g.size
		}
	}
	sortTime := func(g Group) time.Time {
		if g.size > room && !g.Busy { // deleting the older ones would not save it
			return time.Time{}
		}
		return g.written
	}
	slices.SortStableFunc(groups, func(a, b Group) int { return sortTime(a).Compare(sortTime(b)) })
	for _, g := range groups {
		if r.Kept <= maxSize && now.Sub(g.written) <= maxAge {
			break
		}
		if g.Busy || g.paths == nil {
			continue
		}
		if failure := g.remove(); failure != nil {
			err = cmp.Or(err, failure)
		} else {
			r = Result{Removed: r.Removed + 1, Freed: r.Freed + g.size, Kept: r.Kept - g.size}
		}
	}
	return r, err
}

func (g *Group) remove() error {
	for _, path := range g.paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
