package spool

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// The kinds of file, by extension.
const (
	extRaw     = "scs"
	extText    = "txt"
	extPDF     = "pdf"
	extPrinter = "prn"
	extSidecar = "json"

	// Only a draft has these two files. They hold the Job as it began, and as it ended.
	extBegun = "begun"
	extEnded = "ended"
)

// A draft is a job that has not been published. It belongs to one stage at a time.
type draft struct {
	job     Job
	setup   *scs.Setup // the printer's Setup, which sees its jobs in order as they are written
	begun   bool
	dir     string   // empty until it is made
	raw     storage  // nil unless it is being written
	size    int64    // of what the writer has put in the raw file
	made    []string // the extensions of the rendered files
	failed  bool     // the raw file could not be written
	onlyRaw bool     // the rendered files could not be made or kept
	lost    string   // why no copy will be kept; empty if one may be

	// reserved holds the draft's files from their creation until the job is published or must wait. Otherwise, on
	// Windows, a virus scanner could open one of them, block its rename, and leave the job half published.
	reserved osfile.Reservation
	unread   bool // an earlier process left this draft, and its files could not be read yet

	unqueued *Run // says why the published job could not be queued for on_job; usually nil
}

// storage is what a draft needs of an [os.File].
type storage interface {
	io.WriteCloser
	Sync() error
}

func createPrivate(path string) (storage, error) {
	return osfile.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
}

// createIn reserves one of a draft's files, and opens it empty.
func (a *Archive) createIn(d *draft, ext string) (storage, error) {
	if err := d.reserved.Add(d.path(ext)); err != nil {
		return nil, err
	}
	return a.create(d.path(ext))
}

// path ends in .part, so that a program that watches for *.pdf in all subfolders
// passes the file over.
func (d *draft) path(ext string) string {
	if ext == extPrinter && runtime.GOOS == "windows" {
		ext += "_" // Windows takes prn.part for the device PRN, in any folder
	}
	return filepath.Join(d.dir, ext+".part")
}

// write applies a queue entry to its draft. It waits for the renderers only on a full disk, and never waits for a sync.
func (a *Archive) write(e entry, data []byte) {
	d := e.draft
	if e.end != nil {
		a.seal(d, e.end)
		return
	}
	if !d.begun {
		d.begun = true
		d.job.Setup = d.setup.NextJob()
	}
	_, _ = d.setup.Write(data) // never fails
	if d.job.Incomplete == "" && d.lost == "" {
		a.storeOrDrop(d, data)
	}
}

// store appends to the raw file. After a failure it may be called again with the rest.
func (a *Archive) store(d *draft, data []byte) (int, error) {
	if d.size == 0 {
		if err := a.begin(d); err != nil {
			return 0, err
		}
	}
	n, err := d.raw.Write(data)
	d.size += int64(n)
	return n, err
}

func (d *draft) fail(err error) {
	if err != nil {
		d.failed = true
		d.job.Incomplete = cmp.Or(d.job.Incomplete, err.Error())
	}
}

// begin makes whatever the draft still lacks of its folder and its first files.
func (a *Archive) begin(d *draft) (err error) {
	if d.dir == "" {
		if d.dir, err = a.workspace.newDraft(d.job.Started); err != nil {
			return err
		}
	}
	if d.raw == nil {
		raw, err := a.createIn(d, extRaw)
		if err != nil {
			return err
		}
		d.raw = raw
		a.writing[d] = true
	}
	return d.saveJob(extBegun)
}

// saveJob writes the Job as it stands, so that a later process can recover the draft.
func (d *draft) saveJob(ext string) error {
	if err := d.reserved.Add(d.path(ext)); err != nil {
		return err
	}
	return osfile.WriteFile(d.path(ext), d.job.encode())
}

// remove deletes some of a draft's files. A file that cannot be deleted now is deleted with the draft.
func (d *draft) remove(exts ...string) {
	for _, ext := range exts {
		_ = d.reserved.Remove(d.path(ext))
	}
}

func (a *Archive) closeRaw(d *draft) error {
	raw := d.raw
	d.raw = nil
	delete(a.writing, d)
	return raw.Close()
}

// noteEnd saves the Job as it ended. Without that file, a recovery reports the job as interrupted.
func (d *draft) noteEnd() { _ = d.saveJob(extEnded) }

func (a *Archive) seal(d *draft, end *ending) {
	if d.raw != nil {
		d.fail(a.closeRaw(d))
	}
	end.apply(&d.job)
	if end.written != nil {
		close(end.written)
	}
	if d.dir != "" {
		d.noteEnd()
	}
	if a.offline {
		a.finish(d)
	} else {
		a.sealed.Add(1)
		a.drafts <- d // never blocks, because the channel has room for maxDrafts
	}
}

// writeDurably writes a file of a draft that must survive a power cut.
func (a *Archive) writeDurably(d *draft, ext string, data []byte) error {
	f, err := a.createIn(d, ext)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return cmp.Or(err, syncAndClose(f))
}

func syncAndClose(f storage) error { return errors.Join(f.Sync(), f.Close()) }
