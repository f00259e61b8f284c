package spool

import (
	"errors"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/retention"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// Why no copy of a job is kept.
const (
	lostTooLarge = "the job's files are larger than spool.max_size"
	lostNoRoom   = "the disk has no room for the job"
	lostNoData   = "none of the job's data was saved"
)

var errTooLarge = errors.New(lostTooLarge)

// tooLarge reports whether a job of this size would exceed max_size even in an empty archive.
func (a *Archive) tooLarge(size int64) bool {
	limit := a.settings.Load().MaxSize
	return limit > 0 && size > limit
}

// storeOrDrop adds data to a draft. On a full disk it first lets the finished jobs be
// published and the old ones pruned. If that is not enough, it drops the largest job
// that is being written, which need not be the one that met the full disk.
func (a *Archive) storeOrDrop(d *draft, data []byte) {
	if a.tooLarge(d.size + int64(len(data))) {
		a.drop(d, lostTooLarge)
		return
	}
	for pruned := false; d.lost == ""; {
		n, err := a.store(d, data)
		data = data[n:]
		switch {
		case !retention.DiskFull(err):
			d.fail(err)
			return
		case !pruned:
			a.sealed.Wait()
			a.pruneIfDue()
			pruned = true
		default:
			largest := a.largestDraft(d, len(data))
			largest.fail(err)
			a.drop(largest, lostNoRoom)
		}
	}
}

// largestDraft returns the largest of the drafts that are being written. It counts d as larger by the given number of
// bytes.
func (a *Archive) largestDraft(d *draft, more int) *draft {
	largest, size := d, d.size+int64(more)
	for other := range a.writing {
		if other.size > size {
			largest, size = other, other.size
		}
	}
	return largest
}

// drop frees the space of a job that is still arriving. The empty raw file stays until
// the job ends, so that the next start reports the loss if this process dies first.
func (a *Archive) drop(d *draft, why string) {
	d.lost = why
	if d.raw != nil {
		_ = a.closeRaw(d)                         // its data is not wanted
		_ = osfile.WriteFile(d.path(extRaw), nil) // or else the space is freed when the job ends
	}
	d.reserved.Release() // nothing will be published
}

// publishOnFullDisk tries again to publish a draft for which the disk had no room. To make room for the sidecar, it
// deletes first the rendered files, and then the files that only a recovery reads.
func (a *Archive) publishOnFullDisk(d *draft, full error) error {
	if len(d.made) > 0 {
		d.keepOnlyRaw(full)
		if err := a.publishExclusively(d); !retention.DiskFull(err) {
			return err
		}
	}
	if d.job.Incomplete != "" { // a part of a job is not worth the last of the disk
		d.lost = lostNoRoom
		return full
	}
	d.remove(extBegun, extEnded) // the next attempt shows whether that freed enough
	err := a.publishExclusively(d)
	if err != nil {
		d.remove(extSidecar) // the next attempt writes it again
		d.job.Files = nil
		d.noteEnd()
	}
	return err
}
