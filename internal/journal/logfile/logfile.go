// Package logfile writes the log's lines to a file, rotates it, and deletes its old files.
package logfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const appending = os.O_WRONLY | os.O_CREATE | os.O_APPEND

// A File is the file named by log.file. One goroutine at a time writes it.
type File struct {
	path     string
	rotation policy.Rotation
	report   func(decode.Event)
	stale    atomic.Bool // the path may name another file by now

	file    *os.File  // nil if a rotation could not open the next
	torn    bool      // the file was found to end inside a line
	written time.Time // zero while the file is empty
	pruned  bool      // since the start, or the last rotation

	// These are set only while another program has the path open, on Windows.
	overdue bool         // a rotation was put off
	spare   string       // the file that takes the lines while the path cannot be opened
	busy    *osfile.Busy // the event that the next write reports
}

// Open opens the log file. It fails if the file could not be written, or could not be rotated. [File.Write]
// calls report with the file's own events, so report must not wait for the log. The caller must close the
// file.
func Open(path string, rotation policy.Rotation, report func(decode.Event)) (*File, error) {
	f := &File{path: path, rotation: rotation, report: report}
	if err := f.openOrSpare(); err != nil {
		return nil, err
	}
	if f.rotates() {
		if err := checkRotation(path); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

func (f *File) rotates() bool { return f.rotation != policy.Rotation{} }

func checkRotation(path string) error {
	if err := Rotatable(path); err != nil {
		return err
	}
	trial, err := osfile.CreateTemp(filepath.Dir(path), ".rotation-")
	if err != nil {
		return fmt.Errorf("rotation needs to write in the folder: %w", err)
	}
	_ = os.Remove(trial.Name()) // it is empty
	trial.Close()
	return nil
}

// Rotatable returns an error if path is something that a rotation must not rename.
func Rotatable(path string) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s cannot be rotated: it is a link, pipe or device", path)
	}
	return nil
}

// Stream returns standard output or standard error if path leads to it, as /dev/stdout
// does, and otherwise nil. Linux cannot open such a path if the stream is a socket, or
// belongs to another account.
func Stream(path string) *os.File {
	if info, err := os.Lstat(path); err != nil || info.Mode().IsRegular() {
		return nil
	}
	target, err := os.Stat(path)
	if err != nil {
		return nil
	}
	for _, stream := range []*os.File{os.Stdout, os.Stderr} {
		if info, err := stream.Stat(); err == nil && os.SameFile(target, info) {
			return stream
		}
	}
	return nil
}

// open switches to the file that the path names now. If it fails, the old file stays open.
func (f *File) open() (err error) {
	next := Stream(f.path)
	if next == nil {
		if next, err = osfile.TryOpenFile(f.path, appending); err != nil {
			return err
		}
	}
	_ = f.Close() // each write has already reported its own error
	f.use(next, "")
	if info, err := next.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		f.torn = endsInsideLine(f.path, info.Size())
		f.written = info.ModTime()
	}
	return nil
}

// use directs the writes to file, which it takes to be empty. spare is the file's path if it is a spare file.
func (f *File) use(file *os.File, spare string) {
	f.file = file
	f.spare = spare
	f.torn = false
	f.written = time.Time{}
}

// openOrSpare opens the path when no file is open. If another program keeps the proxy from opening it, lines
// go to a spare file until that program closes it. The spare is named like a rotated file, and so is read and
// deleted like one.
func (f *File) openOrSpare() error {
	refusal := osfile.Wait(f.open)
	if !osfile.InUse(refusal) {
		return refusal
	}
	spare := f.freeName(time.Now())
	file, err := osfile.TryOpenFile(spare, appending)
	if err != nil {
		return refusal
	}
	f.use(file, spare)
	f.busy = &osfile.Busy{Path: f.path, Meanwhile: "the log goes to " + spare, Err: refusal}
	f.Reopen()
	return nil
}

// Reopen makes the next write open the path again. Until that works, lines go on into
// the old file. It does not wait for the disk, and may be called from any goroutine.
func (f *File) Reopen() { f.stale.Store(true) }

// Write writes p, which must be whole lines. If it fails, it leaves no partial line in the file.
func (f *File) Write(p []byte) (int, error) {
	if f.stale.Swap(false) && f.open() != nil {
		f.Reopen()
	}
	now := time.Now()
	if f.file != nil && f.due(now, len(p)) {
		f.rotate(now)
	}
	if !f.pruned {
		f.pruned = true
		f.prune(now)
	}
	if f.file == nil {
		if err := f.openOrSpare(); err != nil {
			return 0, err
		}
	}
	if f.busy != nil {
		f.report(f.busy)
		f.busy = nil
	}
	if f.torn {
		if _, err := io.WriteString(f.file, "\n"); err != nil {
			return 0, err
		}
		f.torn = false
	}
	f.written = now
	return wholeLines{f.file}.Write(p)
}

// Close closes the file, unless it is a standard stream. No write may be under way.
func (f *File) Close() error {
	file := f.file
	f.file = nil
	if file == nil || file == os.Stdout || file == os.Stderr {
		return nil
	}
	return file.Close()
}
