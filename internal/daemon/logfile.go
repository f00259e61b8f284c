package daemon

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"gopkg.in/natefinch/lumberjack.v2"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A logFile is the file named by log.file. One goroutine writes it.
type logFile struct {
	path  string
	stale atomic.Bool // the path may name another file by now

	// Just one of these is set. Without rotation the path may be a pipe or a
	// device, which lumberjack would rename.
	plain   *os.File
	rotated *lumberjack.Logger

	every   time.Duration
	written time.Time // zero while the file is empty
}

// openLogFile fails if the log could not be written, or could not be rotated.
func openLogFile(path string, r policy.Rotation) (*logFile, error) {
	file, err := appendTo(path)
	if err != nil {
		return nil, err
	}
	if r == (policy.Rotation{}) {
		return &logFile{path: path, plain: file}, nil
	}
	file.Close()
	info, err := os.Lstat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s cannot be rotated: it is a link, pipe or device", path)
	}
	trial, err := os.CreateTemp(filepath.Dir(path), ".rotation-")
	if err != nil {
		return nil, fmt.Errorf("rotation needs to write in the folder: %w", err)
	}
	trial.Close()
	_ = os.Remove(trial.Name()) // it is empty

	const day = 24 * time.Hour
	f := &logFile{path: path, every: r.Every, rotated: &lumberjack.Logger{
		Filename:   path,
		MaxSize:    math.MaxInt32, // in MiB; zero would mean 100
		MaxBackups: r.MaxFiles,
		MaxAge:     int((r.MaxAge + day - 1) / day),
	}}
	if r.MaxFileSize > 0 {
		f.rotated.MaxSize = int(min(max(r.MaxFileSize>>20, 1), math.MaxInt32))
	}
	if info.Size() > 0 {
		f.written = info.ModTime()
	}
	return f, nil
}

func appendTo(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

// reopen makes the next write open the path again. It does not wait for the
// disk, and may be called from any goroutine.
func (f *logFile) reopen() { f.stale.Store(true) }

func (f *logFile) Write(p []byte) (int, error) {
	if f.stale.Swap(false) {
		f.followPath()
	}
	if f.rotated == nil {
		return f.plain.Write(p)
	}
	now := time.Now()
	if f.every > 0 && !f.written.IsZero() && now.Truncate(f.every).After(f.written) {
		_ = f.rotated.Rotate() // if it fails, the old file grows for another period
	}
	f.written = now
	n, err := f.rotated.Write(p)
	if n == 0 && err != nil {
		// A rotation fails if it cannot give the new file the old one's group, but by
		// then the file is there.
		return f.rotated.Write(p)
	}
	return n, err
}

// followPath moves to the file that the path names now. Until that can be opened,
// events go on into the old one.
func (f *logFile) followPath() {
	file, err := appendTo(f.path)
	switch {
	case err != nil:
		f.reopen()
	case f.rotated != nil:
		file.Close()
		f.rotated.Close() // it opens the path at its next write
	default:
		f.plain.Close()
		f.plain = file
	}
}

// Close closes the file. No write may be under way.
func (f *logFile) Close() error {
	if f.rotated != nil {
		return f.rotated.Close()
	}
	return f.plain.Close()
}
