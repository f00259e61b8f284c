package spool

import (
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"github.com/gofrs/flock"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// workDir holds a numbered folder, or slot, for the drafts of each process, and a lock file next to each slot. The
// system releases a lock when its process dies. Lock files are never deleted, because two processes could then each
// lock a different file of the same name.
const workDir = ".unfinished"

// The locks in workDir that the processes take in turn.
const (
	publishLock = "publish.lock"
	onJobLock   = "on_job.lock"
)

// WorkFolder returns the folder in which the archive at root keeps its unfinished jobs.
func WorkFolder(root string) string { return filepath.Join(root, workDir) }

// A workspace is the slot of this process.
type workspace struct {
	root  string
	group *Group
	slot  string
	lock  *flock.Flock // nil until a slot is claimed
	kept  []*os.File   // see keepLocksOpen
}

// claim takes the first free slot.
func (w *workspace) claim() error {
	if err := w.group.makeRoot(w.root); err != nil {
		return err
	}
	if err := osfile.MkdirAll(WorkFolder(w.root)); err != nil {
		return err
	}
	for i := 0; ; i++ {
		slot := filepath.Join(w.root, workDir, strconv.Itoa(i))
		lock := flock.New(slot + ".lock")
		if locked, err := tryLock(lock); err != nil && !osfile.InUse(err) {
			return err
		} else if locked {
			w.slot = slot
			w.lock = lock
			w.keepLocksOpen()
			return osfile.MkdirAll(slot)
		}
	}
}

// tryLock waits if a virus scanner has the lock file open, but does not wait if another proxy holds the lock.
func tryLock(lock *flock.Flock) (locked bool, err error) {
	err = osfile.Wait(func() error {
		locked, err = lock.TryLock()
		return err
	})
	return locked, err
}

// keepLocksOpen opens the files of the locks that are taken in turn, without locking them. While they
// are open, Windows lets no other program open them in a way that would keep the proxy out.
func (w *workspace) keepLocksOpen() {
	if runtime.GOOS != "windows" {
		return
	}
	for _, name := range []string{publishLock, onJobLock} {
		// A failure is reported when the lock is needed.
		if file, err := osfile.OpenFile(filepath.Join(WorkFolder(w.root), name), os.O_RDWR|os.O_CREATE); err == nil {
			w.kept = append(w.kept, file)
		}
	}
}

func (w *workspace) release() error {
	for _, file := range w.kept {
		_ = file.Close() // nothing was written to it
	}
	w.kept = nil
	lock := w.lock
	w.lock = nil
	if lock == nil {
		return nil
	}
	return lock.Unlock()
}

// newDraft makes a folder for a job. It claims a slot anew if someone has deleted
// the archive.
func (w *workspace) newDraft(started time.Time) (string, error) {
	if _, err := os.Stat(w.slot); err != nil {
		_ = w.release() // the lock file has been deleted too
		if err := w.claim(); err != nil {
			return "", err
		}
	}
	return osfile.MkdirTemp(w.slot, started.Format(stampLayout)+"-")
}

// A leftover holds the drafts that an ended process has left in its slot.
type leftover struct {
	dirs []string
	lock *flock.Flock // the lock of that slot; nil if it is this process's own slot
}

// leftovers finds the drafts of processes that have ended, and locks their slots. It must be called before the first
// draft is made.
func (w *workspace) leftovers() (all []leftover) {
	for _, slot := range subfolders(WorkFolder(w.root)) {
		var left leftover
		if slot != w.slot {
			left.lock = flock.New(slot + ".lock")
			if locked, _ := tryLock(left.lock); !locked {
				continue
			}
		}
		left.dirs = subfolders(slot)
		all = append(all, left)
	}
	return all
}

// subfolders returns the paths of the folders in dir, in order of name. It follows no links.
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
			d := &draft{dir: dir, unread: true}
			if err := a.recoverDraft(d); osfile.InUse(err) {
				a.retryLater(d)
				a.emit(&osfile.Busy{Path: dir, Meanwhile: "the print job waits, and will be finished later", Err: err})
			}
		}
		if left.lock != nil {
			_ = left.lock.Unlock() // at worst this process keeps the slot until it exits
		}
	}
}

// reserveLeftover reserves the files that say how far a draft had come.
func (d *draft) reserveLeftover() error {
	for _, ext := range []string{extRaw, extBegun, extEnded, extSidecar, extOwed} {
		if !exists(d.path(ext)) {
			continue
		}
		if err := d.reserved.Add(d.path(ext)); osfile.InUse(err) { // any other fault shows when the file is used
			return err
		}
	}
	return nil
}

// recoverDraft finishes the draft of an earlier process. After an error, it can be called again.
func (a *Archive) recoverDraft(d *draft) error {
	if err := d.reserveLeftover(); err != nil {
		d.reserved.Release()
		return err
	}
	raw, err := os.Stat(d.path(extRaw))
	if os.IsNotExist(err) {
		return a.recoverSidecar(d)
	}
	if d.job, err = readJob(d.path(extEnded)); err != nil && raw != nil {
		if d.job, err = readJob(d.path(extBegun)); err != nil { // a power cut may leave it empty
			d.job = Job{Version: sidecarVersion, Started: raw.ModTime().UTC()}
		}
		d.job.Status = decode.JobInterrupted
		d.job.Incomplete = causeStopped
		d.job.Ended = raw.ModTime().UTC()
		d.job.Bytes = raw.Size()
		if d.job.Ended.Before(d.job.Started) { // file times are coarse
			d.job.Ended = d.job.Started
		}
	}
	d.job.Recovered = true
	d.unread = false
	a.finish(d)
	return nil
}

// recoverSidecar deals with a draft that has no raw file. Either the file was never made, or the process died after
// publishing it and before the last rename.
func (a *Archive) recoverSidecar(d *draft) error {
	defer d.reserved.Release()
	j, err := readJob(d.path(extSidecar))
	unpublished := err == nil && len(j.Files) > 0
	if !unpublished && !exists(d.path(extOwed)) {
		d.discard()
		return nil
	}
	d.job = j
	err = a.exclusively(func() error {
		if unpublished {
			name := filepath.Base(j.Files[len(j.Files)-1])
			if err := d.reserved.Rename(d.path(extSidecar), filepath.Join(a.root, j.Dir(), name)); err != nil {
				return err
			}
		}
		d.unqueued = a.placeMarker(d)
		return nil
	})
	if err != nil {
		return err
	}
	d.discard()
	if unpublished {
		j.Recovered = true
		a.report(Event{Job: j})
	}
	a.announce(d)
	return nil
}
