package spool

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/gofrs/flock"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/retention"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// finish renders and publishes a draft, and reports how that went.
func (a *Archive) finish(d *draft) {
	if err := a.conclude(d); err != nil {
		j := d.job
		j.Files = nil
		j.Problems = []string{fmt.Sprintf("the job waits in %s, and will be finished later: %v", d.dir, err)}
		a.retryLater(d)
		a.report(Event{Job: j, Failed: true})
	}
}

// conclude publishes a draft or gives it up, and reports which. If the draft must wait, it returns the reason instead.
func (a *Archive) conclude(d *draft) error {
	defer d.reserved.Release()
	if d.lost == "" && d.empty() {
		d.lost = lostNoData
		d.job.Incomplete = cmp.Or(d.job.Incomplete, "its unfinished files were deleted")
	}
	if d.lost == "" {
		if err := a.complete(d); errors.Is(err, errTooLarge) {
			d.lost = lostTooLarge
		} else if err != nil && d.lost == "" {
			return err
		}
	}
	d.discard()
	if d.lost != "" {
		d.job.Files, d.job.Problems = nil, nil
	}
	a.report(Event{Job: d.job, Lost: d.lost, Failed: d.lost != "" || d.failed || d.onlyRaw || d.job.Incomplete == causeBehind})
	a.announce(d)
	return nil
}

// empty reports whether nothing of the job is on the disk.
func (d *draft) empty() bool {
	info, err := os.Stat(d.path(extRaw))
	return d.dir == "" || os.IsNotExist(err) || err == nil && info.Size() == 0
}

func (a *Archive) complete(d *draft) error {
	if a.rendering.Err() != nil {
		return errStopping
	}
	if err := d.settleRaw(); err != nil {
		return err
	}
	if a.tooLarge(d.sizeOf(extRaw)) {
		return errTooLarge
	}
	d.made = nil
	d.onlyRaw = false
	d.job.Problems = nil
	if err := a.convertSafely(d); err != nil {
		if a.rendering.Err() != nil {
			return errStopping
		}
		if osfile.InUse(err) { // the files can be made later
			return err
		}
		d.keepOnlyRaw(err)
	}
	err := a.publishExclusively(d)
	if retention.DiskFull(err) {
		return a.publishOnFullDisk(d, err)
	}
	return err
}

// keepOnlyRaw deletes the rendered files.
func (d *draft) keepOnlyRaw(why error) {
	d.remove(d.made...)
	d.made = nil
	d.onlyRaw = true
	d.job.Problems = []string{"only the raw stream is kept: " + why.Error()}
}

// sizeOf returns the size of some of a draft's files together.
func (d *draft) sizeOf(exts ...string) (size int64) {
	for _, ext := range exts {
		if info, err := os.Stat(d.path(ext)); err == nil {
			size += info.Size()
		}
	}
	return size
}

func (a *Archive) publishExclusively(d *draft) error {
	return a.exclusively(func() error {
		err := a.publish(d)
		if err == nil {
			a.pruned.Store(false)
			signal(a.changed)
		}
		return err
	})
}

func (a *Archive) convertSafely(d *draft) (err error) {
	defer func() {
		if value := recover(); value != nil { // a bug in rendering must not end every session
			err = fmt.Errorf("internal error: %v", value)
		}
	}()
	return a.convert(a.rendering, d)
}

// settleRaw computes the raw file's digest, and syncs the file to the disk.
func (d *draft) settleRaw() error {
	if err := d.reserved.Add(d.path(extRaw)); err != nil {
		return err
	}
	f, err := osfile.OpenFile(d.path(extRaw), os.O_RDWR)
	if err != nil {
		return err
	}
	digest := sha256.New()
	size, err := io.Copy(digest, f)
	d.fail(syncAndClose(f))
	if err == nil && size < d.job.Bytes {
		d.fail(fmt.Errorf("only %d of %d bytes reached the disk", size, d.job.Bytes))
	}
	d.job.SHA256 = hex.EncodeToString(digest.Sum(nil))
	return err
}

func (d *draft) discard() {
	d.reserved.RemoveAll()
	if d.dir != "" {
		_ = os.RemoveAll(d.dir) // if this fails, the next start removes it
	}
}

// exclusively calls f while no other goroutine or process changes the archive.
func (a *Archive) exclusively(f func() error) error {
	a.publishing.Lock()
	defer a.publishing.Unlock()
	lock := flock.New(filepath.Join(a.root, workDir, publishLock))
	if err := osfile.Wait(lock.Lock); err != nil {
		return err
	}
	defer lock.Close()
	return f()
}

// publish renames a draft's files into place. The raw file and then the sidecar go last, so a draft that still has its
// raw file can be finished again from the start.
func (a *Archive) publish(d *draft) error {
	dir := filepath.Join(a.root, d.job.Dir())
	base, earlier, err := chooseName(dir, &d.job)
	if err != nil {
		return err
	}
	var exts []string
	d.job.Files = nil
	for _, ext := range []string{extText, extPDF, extPrinter, extRaw, extSidecar} {
		name := base + "." + ext
		switch {
		case ext != extSidecar && slices.Contains(earlier, name) && exists(filepath.Join(dir, name)): // the earlier file is kept
		case ext == extRaw || ext == extSidecar || slices.Contains(d.made, ext):
			exts = append(exts, ext)
		default:
			continue
		}
		d.job.Files = append(d.job.Files, name)
	}
	if earlier != nil && len(exts) == 1 {
		return nil
	}
	sidecar := d.job.encode()
	if a.tooLarge(d.sizeOf(extRaw) + d.sizeOf(d.made...) + int64(len(sidecar))) {
		return errTooLarge
	}
	if err := a.writeDurably(d, extSidecar, sidecar); err != nil {
		return err
	}
	if err := a.prepareMarker(d, base); err != nil {
		return err
	}
	if err := osfile.MkdirAll(dir); err != nil {
		return err
	}
	if err := a.share(d, exts); err != nil {
		return err
	}
	for _, ext := range exts {
		if err := d.reserved.Rename(d.path(ext), filepath.Join(dir, base+"."+ext)); err != nil {
			return err
		}
	}
	d.unqueued = a.placeMarker(d)
	return nil
}

// share lets the group read a draft's files, and the folders in which they will be.
func (a *Archive) share(d *draft, exts []string) error {
	for _, ext := range exts {
		if err := a.group.shareFile(d.path(ext)); err != nil {
			return err
		}
	}
	dir := filepath.Join(a.root, d.job.Dir())
	return a.group.shareFolders(filepath.Dir(dir), dir)
}

// chooseName returns a name for j's files that no other job has. If j has been published before, it returns the name
// and the files that j had then.
func chooseName(dir string, j *Job) (base string, earlier []string, err error) {
	for n := 1; ; n++ {
		base = baseName(j, n)
		path := filepath.Join(dir, base)
		other, err := readJob(path + "." + extSidecar)
		_, unreadable := errors.AsType[*fs.PathError](err)
		switch {
		case err == nil && j.sameAs(&other):
			return base, other.Files, nil
		case errors.Is(err, fs.ErrNotExist):
			if !slices.ContainsFunc([]string{extRaw, extText, extPDF, extPrinter}, func(ext string) bool { return exists(path + "." + ext) }) {
				return base, nil, nil
			}
		case osfile.InUse(err): // the sidecar may be this job's own
			return "", nil, err
		case unreadable && !exists(path+"."+extSidecar): // the folder itself cannot be read
			return "", nil, err
		}
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func (a *Archive) retryLater(d *draft) {
	a.stuckMu.Lock()
	defer a.stuckMu.Unlock()
	if len(a.stuck) < maxDrafts { // the rest wait for the next start
		a.stuck = append(a.stuck, d)
	}
}

// retry tries again to publish the drafts that are waiting. It stops at the first failure, because the others would
// fail for the same reason. A file that another program has open holds up only its own job.
func (a *Archive) retry() {
	a.stuckMu.Lock()
	stuck := a.stuck
	a.stuck = nil
	a.stuckMu.Unlock()
	for i, d := range stuck {
		step := a.conclude
		if d.unread {
			step = a.recoverDraft
		}
		if err := step(d); osfile.InUse(err) {
			a.retryLater(d)
		} else if err != nil {
			for _, d := range append(stuck[i+1:], d) {
				a.retryLater(d)
			}
			return
		}
	}
}
