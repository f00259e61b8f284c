package spool

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

// The kinds of file, by extension.
const (
	extRaw     = "scs"
	extText    = "txt"
	extPDF     = "pdf"
	extPrinter = "prn"
	extSidecar = "json"

	// Only a draft has these: the Job as it began, and as it ended.
	extBegun = "begun"
	extEnded = "ended"
)

// A draft is a job that has not been published. It belongs to one stage at a time.
type draft struct {
	job    Job
	setup  *scs.Setup // its printer's, which sees the jobs in order as they are written
	begun  bool
	dir    string   // empty until it is made
	raw    storage  // nil unless it is being written
	made   []string // the extensions of the rendered files
	failed bool     // some file could not be written
}

// storage is what a draft needs of an [os.File].
type storage interface {
	io.WriteCloser
	Sync() error
}

func createPrivate(path string) (storage, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
}

// path ends in .part, so that a program that watches for *.pdf in all subfolders
// passes the file over.
func (d *draft) path(ext string) string { return filepath.Join(d.dir, ext+".part") }

// write carries out an entry. It does not wait for a renderer or for a sync.
func (a *Archive) write(e entry, data []byte) {
	d := e.draft
	if e.end != nil {
		a.seal(d, e.end)
		return
	}
	if !d.begun {
		d.begun, d.job.Setup = true, d.setup.NextJob()
	}
	if _, _ = d.setup.Write(data); d.job.Incomplete != "" {
		return
	}
	var err error
	if d.raw == nil {
		err = a.begin(d)
	}
	if err == nil {
		_, err = d.raw.Write(data)
	}
	d.fail(err)
}

func (d *draft) fail(err error) {
	if err != nil {
		d.failed, d.job.Incomplete = true, cmp.Or(d.job.Incomplete, err.Error())
	}
}

func (a *Archive) begin(d *draft) (err error) {
	if d.dir, err = a.workspace.newDraft(d.job.Started); err != nil {
		return err
	}
	if err := os.WriteFile(d.path(extBegun), d.job.encode(), 0o600); err != nil {
		return err
	}
	raw, err := a.create(d.path(extRaw))
	if err == nil {
		d.raw = raw
	}
	return err
}

func (a *Archive) seal(d *draft, end *ending) {
	if d.raw != nil {
		d.fail(d.raw.Close())
		d.raw = nil
	}
	if end.apply(&d.job); end.written != nil {
		close(end.written)
	}
	if d.dir != "" {
		// Only a recovery reads this, and without it calls the job interrupted.
		_ = os.WriteFile(d.path(extEnded), d.job.encode(), 0o600)
	}
	if a.offline {
		a.finish(d)
	} else {
		a.drafts <- d // it has room for maxDrafts
	}
}

// writeDurably writes a file of a draft that must survive a power cut.
func (a *Archive) writeDurably(path string, data []byte) error {
	f, err := a.create(path)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return cmp.Or(err, syncAndClose(f))
}

func syncAndClose(f storage) error { return errors.Join(f.Sync(), f.Close()) }
