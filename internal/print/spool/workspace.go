package spool

import (
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gofrs/flock"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// workDir holds a numbered slot for the drafts of each process, and beside each
// slot its lock. The system releases a lock when its process dies. Lock files are
// never deleted, or two processes could each lock a file of the same name.
const workDir = ".unfinished"

// WorkFolder returns the folder in which the archive at root keeps its unfinished jobs.
func WorkFolder(root string) string { return filepath.Join(root, workDir) }

// A workspace is the slot of this process.
type workspace struct {
	root  string
	group *Group
	slot  string
	lock  *flock.Flock // nil until a slot is claimed
}

// claim takes the first free slot.
func (w *workspace) claim() error {
	if err := w.group.makeRoot(w.root); err != nil {
		return err
	}
	if err := os.MkdirAll(WorkFolder(w.root), 0o700); err != nil {
		return err
	}
	for i := 0; ; i++ {
		slot := filepath.Join(w.root, workDir, strconv.Itoa(i))
		lock := flock.New(slot + ".lock")
		if locked, err := lock.TryLock(); err != nil {
			return err
		} else if locked {
			w.slot, w.lock = slot, lock
			return os.MkdirAll(slot, 0o700)
		}
	}
}

func (w *workspace) release() error {
	lock := w.lock
	if w.lock = nil; lock == nil {
		return nil
	}
	return lock.Unlock()
}

// newDraft makes a folder for a job. It claims a slot anew if someone has deleted
// the archive.
func (w *workspace) newDraft(started time.Time) (string, error) {
	if _, err := os.Stat(w.slot); err != nil {
		_ = w.release() // its file has gone too
		if err := w.claim(); err != nil {
			return "", err
		}
	}
	return os.MkdirTemp(w.slot, started.Format(stampLayout)+"-")
}

// A leftover is the drafts of a process that has ended.
type leftover struct {
	dirs []string
	lock *flock.Flock // of their slot; nil if that is now ours
}

// leftovers must be called before the first draft is made.
func (w *workspace) leftovers() (all []leftover) {
	for _, slot := range subfolders(WorkFolder(w.root)) {
		var left leftover
		if slot != w.slot {
			left.lock = flock.New(slot + ".lock")
			if locked, _ := left.lock.TryLock(); !locked {
				continue
			}
		}
		left.dirs = subfolders(slot)
		all = append(all, left)
	}
	return all
}

// subfolders returns paths in order of name. It follows no links.
func subfolders(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if e.IsDir() {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}

func (a *Archive) recoverAll(all []leftover) {
	for _, left := range all {
		for _, dir := range left.dirs {
			a.recoverDraft(&draft{dir: dir})
		}
		if left.lock != nil {
			_ = left.lock.Unlock() // at worst the slot stays ours until we exit
		}
	}
}

func (a *Archive) recoverDraft(d *draft) {
	raw, err := os.Stat(d.path(extRaw))
	if os.IsNotExist(err) {
		a.recoverSidecar(d)
		return
	}
	if d.job, err = readJob(d.path(extEnded)); err != nil && raw != nil {
		if d.job, err = readJob(d.path(extBegun)); err != nil { // a power cut may leave it empty
			d.job = Job{Version: sidecarVersion, Started: raw.ModTime().UTC()}
		}
		d.job.Status, d.job.Incomplete = decode.JobInterrupted, causeStopped
		d.job.Ended, d.job.Bytes = raw.ModTime().UTC(), raw.Size()
		if d.job.Ended.Before(d.job.Started) { // file times are coarse
			d.job.Ended = d.job.Started
		}
	}
	d.job.Recovered = true
	a.finish(d)
}

// recoverSidecar deals with a draft that has no raw file: either that was never
// made, or the process died between it and the last rename.
func (a *Archive) recoverSidecar(d *draft) {
	j, err := readJob(d.path(extSidecar))
	unpublished := err == nil && len(j.Files) > 0
	if !unpublished && !exists(d.path(extOwed)) {
		d.discard()
		return
	}
	d.job = j
	err = a.exclusively(func() error {
		if unpublished {
			name := filepath.Base(j.Files[len(j.Files)-1])
			if err := os.Rename(d.path(extSidecar), filepath.Join(a.root, j.Dir(), name)); err != nil {
				return err
			}
		}
		d.unqueued = a.placeMarker(d)
		return nil
	})
	if err != nil {
		return // for the next start
	}
	d.discard()
	if unpublished {
		j.Recovered = true
		a.report(Event{Job: j})
	}
	a.announce(d)
}
