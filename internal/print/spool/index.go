package spool

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// settleTime is longer than a tick of any file system's clock. A folder that changed more recently than this could
	// change again without getting a new modification time, so its listing is not kept.
	settleTime = 3 * time.Second
	// maxIndexed bounds the names in an index, at about 16 MiB.
	maxIndexed = 200_000
)

// An index caches the listings of folders, so that a page of jobs costs little however many jobs share its folders.
// Other processes and people change the archive too, so a listing is used only while its folder is unchanged. The zero
// value is empty.
type index struct {
	mu       sync.Mutex
	listings map[string]*listing // by path
	size     int
}

// A listing is what one folder holds. It is never changed.
type listing struct {
	info    fs.FileInfo // of the folder, from before it was read
	folders []string    // names, sorted
	stamps  []string    // of the jobs that have a sidecar here, sorted
}

func (l *listing) size() int { return 1 + len(l.folders) + len(l.stamps) }

func (l *listing) describes(info fs.FileInfo) bool {
	return os.SameFile(l.info, info) && l.info.ModTime().Equal(info.ModTime()) && l.info.Mode() == info.Mode()
}

// list returns what a folder holds now.
func (x *index) list(dir string) (*listing, error) {
	now := time.Now()
	info, err := os.Stat(dir)
	if err != nil {
		return nil, err
	}
	x.mu.Lock()
	l := x.listings[dir]
	x.mu.Unlock()
	if l != nil && l.describes(info) {
		return l, nil
	}
	l, err = readListing(dir, info)
	if err == nil && now.Sub(info.ModTime()) > settleTime {
		x.keep(dir, l)
	}
	return l, err
}

func (x *index) keep(dir string, l *listing) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if old := x.listings[dir]; old != nil {
		x.size -= old.size()
	}
	if x.listings == nil || x.size+l.size() > maxIndexed { // the index is only a cache, so it can simply be emptied
		x.listings = map[string]*listing{}
		x.size = 0
	}
	x.listings[dir] = l
	x.size += l.size()
}

func readListing(dir string, info fs.FileInfo) (*listing, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	l := &listing{info: info}
	for _, e := range entries {
		if e.IsDir() {
			l.folders = append(l.folders, e.Name())
		} else if strings.HasSuffix(e.Name(), "."+extSidecar) {
			if f, ok := published(dir, e); ok && dayOf(f.stamp) == filepath.Base(filepath.Dir(dir)) {
				l.stamps = append(l.stamps, f.stamp)
			}
		}
	}
	slices.Sort(l.stamps)
	return l, nil
}
