package spool

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

const (
	// owedDir has a marker for each published job that is still owed to on_job. A marker is named like the job's files,
	// with the extension extOwed. It stays until the program has succeeded or the job is given up.
	owedDir = ".on_job"
	extOwed = "owed"

	maxOwed = 10_000
)

func (a *Archive) marker(base string) string { return filepath.Join(a.root, owedDir, base+"."+extOwed) }

// owed returns the name of each job that has a marker, without an extension.
func (a *Archive) owed() (map[string]bool, error) {
	entries, err := os.ReadDir(filepath.Join(a.root, owedDir))
	if os.IsNotExist(err) {
		return nil, nil
	}
	bases := make(map[string]bool, len(entries))
	for _, e := range entries {
		if base, ok := strings.CutSuffix(e.Name(), "."+extOwed); ok && isBase(base) {
			bases[base] = true
		}
	}
	return bases, err
}

// isBase reports whether base could be the name of a job's files.
func isBase(base string) bool { return fileName.MatchString(base + "." + extSidecar) }

// splitBase returns the device and the stamp in a name for which [isBase] holds.
func splitBase(base string) (device, stamp string) {
	m := fileName.FindStringSubmatch(base + "." + extSidecar)
	return m[1], m[2]
}

// sidecarPath returns the path of a job's sidecar. [isBase] must hold for base.
func (a *Archive) sidecarPath(base string) string {
	device, stamp := splitBase(base)
	started, _ := time.Parse(stampLayout, stamp[:len(stampLayout)]) // a wrong date leads to no file
	return filepath.Join(a.root, (&Job{Device: device, Started: started}).Dir(), base+"."+extSidecar)
}

// prepareMarker writes the marker into the draft, where a recovery will find it if the process dies while the job is
// being published. The marker's content is the name that it is to have.
func (a *Archive) prepareMarker(d *draft, base string) error {
	if d.job.OnJob == "" {
		return nil
	}
	return a.writeDurably(d, extOwed, []byte(base))
}

// placeMarker moves a published draft's marker, if it has one, into owedDir. The caller must hold the archive
// exclusively, so that pruning cannot delete the job first. If the marker cannot be moved, placeMarker returns a Run
// that reports the job as abandoned, and otherwise nil.
func (a *Archive) placeMarker(d *draft) *Run {
	content, err := osfile.ReadFile(d.path(extOwed))
	if os.IsNotExist(err) {
		return nil
	}
	run := &Run{Session: d.job.Session, Device: d.job.Device, Outcome: RunAbandoned, Err: err}
	base := filepath.Base(string(content))
	if isBase(base) {
		run.Sidecar = a.sidecarPath(base)
		run.Err = a.enqueue(d, base)
	}
	if run.Err == nil {
		return nil
	}
	return run
}

func (a *Archive) enqueue(d *draft, base string) error {
	if owed, _ := a.owed(); len(owed) >= a.maxOwed { // if the folder is unusable, the rename below reports that
		return fmt.Errorf("the queue is full, with %d jobs", len(owed))
	}
	if err := osfile.MkdirAll(filepath.Join(a.root, owedDir)); err != nil {
		return err
	}
	return d.reserved.Rename(d.path(extOwed), a.marker(base))
}

// announce wakes the dispatcher for a job that has just been reported, or reports why on_job will not run for it.
func (a *Archive) announce(d *draft) {
	if d.unqueued != nil {
		a.emit(d.unqueued)
	} else if d.job.OnJob != "" {
		signal(a.dispatcher.queued)
	}
}
