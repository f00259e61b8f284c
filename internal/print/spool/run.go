package spool

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/print/program"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A RunOutcome says what has become of a job that was owed to on_job.
type RunOutcome string

// The outcomes of a [Run]. Only after RunFailed is the job still owed.
const (
	RunDone      RunOutcome = "done"
	RunFailed    RunOutcome = "failed"
	RunSkipped   RunOutcome = "skipped"   // the job is not whole, or lacks a file
	RunAbandoned RunOutcome = "abandoned" // the job has failed for too long, or the queue had no room for it
)

// A Run is one try of on_job for one job.
type Run struct {
	Session, Device string
	Sidecar         string // the path of the job's sidecar
	Program         string
	Outcome         RunOutcome
	Try             int // counts from 1, and starts again in each process
	Status          int
	Stderr          string
	Err             error
	RetryIn         time.Duration

	markerInUse bool // the job is no longer owed, but its marker could not be deleted yet
}

// EventName names the event in the log.
func (*Run) EventName() string { return "spool.on_job" }

// Describe implements [decode.Describer].
func (e *Run) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Optional().String("session", e.Session)
	f.String("device", e.Device)
	f.String("outcome", string(e.Outcome))
	f.String("job", e.Sidecar)
	f.Optional().String("program", e.Program)
	f.Optional().Int("try", int64(e.Try))
	f.Optional().Int("exit_status", int64(e.Status))
	f.Err(e.Err)
	f.Optional().String("stderr", e.Stderr)
	f.Optional().Duration("retry_in", e.RetryIn)
	if e.Outcome == RunAbandoned {
		return decode.Error
	}
	return decode.WarnIf(e.Outcome != RunDone)
}

// A Stall says that on_job cannot run for any of the jobs that are owed to it.
type Stall struct {
	Dir  string // of the markers
	Jobs int
	Err  error
}

// EventName names the event in the log.
func (*Stall) EventName() string { return "spool.stalled" }

// Describe implements [decode.Describer].
func (e *Stall) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("dir", e.Dir)
	f.Int("jobs", int64(e.Jobs))
	f.Err(e.Err)
	return decode.Warning
}

// try runs on_job for a job, and deletes its marker unless it is to be tried again.
// It returns nil if the marker has gone meanwhile.
func (a *Archive) try(base string, tries int) *Run {
	run := &Run{Sidecar: a.sidecarPath(base), Try: tries}
	run.Device, _ = splitBase(base)
	marker, err := os.Lstat(a.marker(base))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	run.Outcome, run.Err = a.call(run)
	if run.Outcome == RunFailed {
		var age time.Duration
		if err == nil {
			age = time.Since(marker.ModTime())
		}
		run.Outcome, run.RetryIn = afterFailure(tries, age)
	}
	if run.Outcome != RunFailed {
		switch err := os.Remove(a.marker(base)); {
		case osfile.InUse(err):
			run.markerInUse = true
			run.Err = errors.Join(run.Err, fmt.Errorf("if the proxy stops before the job's marker is free, the next start will try the job again: %w", err))
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			run.Err = errors.Join(run.Err, fmt.Errorf("the next start will try the job again: %w", err))
		}
		a.pruned.Store(false) // pruning may have been waiting for the job
		signal(a.changed)
	}
	return run
}

// call runs on_job for the job of run.Sidecar. It fills in run with what it learns of the job and the program.
func (a *Archive) call(run *Run) (RunOutcome, error) {
	j, err := readJob(run.Sidecar)
	if errors.Is(err, fs.ErrNotExist) {
		return RunSkipped, errors.New("the job is no longer in the archive")
	} else if err != nil {
		return RunFailed, fmt.Errorf("read the sidecar: %w", err)
	}
	run.Session, run.Device = j.Session, j.Device
	if err := j.checkWhole(); err != nil {
		return RunSkipped, err
	}
	settings := a.settings.Load()
	c, err := a.rules.Load().command(&j, settings.OnJob)
	if err != nil {
		return RunFailed, err
	}
	run.Program = c.Program
	sidecar, err := filepath.Abs(run.Sidecar) // the program runs in another folder
	if err != nil {
		return RunFailed, err
	}
	values, err := placeholderValues(&j, sidecar, c.Files())
	if err != nil {
		return RunSkipped, err
	}
	call := program.Call{Program: c.Program, Args: c.Expand(values), Dir: c.Dir, Limit: cmp.Or(settings.OnJobTimeout, policy.DefaultOnJobTimeout)}
	result := call.Run(a.rendering)
	if result.Err != nil {
		run.Status, run.Stderr = result.Status, result.Stderr
		return RunFailed, result.Err
	}
	return RunDone, nil
}

// checkWhole returns an error for a partial job, which a program would take for a whole one.
func (j *Job) checkWhole() error {
	switch {
	case j.Status != decode.JobComplete:
		return fmt.Errorf("the job was %s before its end", j.Status)
	case j.Incomplete != "":
		return fmt.Errorf("the copy is incomplete: %s", j.Incomplete)
	}
	return nil
}

// placeholderValues returns the values for a command's placeholders. It fails if the job lacks a file with one of the
// extensions. Only the device's name comes from the network, and it is made harmless as in the archive's paths.
func placeholderValues(j *Job, sidecar string, exts []string) (map[string]string, error) {
	values := map[string]string{"device": safeName(j.Device), "host": cmp.Or(j.HostName, j.Host)}
	for _, ext := range exts {
		values[ext] = strings.TrimSuffix(sidecar, extSidecar) + ext
		if !slices.Contains(j.Files, filepath.Base(values[ext])) {
			return nil, fmt.Errorf("the job has no .%s file", ext)
		}
	}
	return values, nil
}
