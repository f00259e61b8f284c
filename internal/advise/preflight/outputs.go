package preflight

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logfile"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// outputWarnings checks each place that p makes the proxy write to, with the rights of the calling thread.
func outputWarnings(p *policy.Policy, s service, who string) (warnings policy.Problems) {
	warn := func(key, effect string, err error) {
		if err != nil {
			warnings = append(warnings, p.WarningAt(key, fmt.Sprintf("%s cannot write %s, %s: %v", who, key, effect, err)))
		}
	}
	if p.Log.File != "" {
		warn("log.file", noStart(), s.checkLog(p.Log))
	}
	if slices.ContainsFunc(p.Rules, func(r *policy.Rule) bool { return r.Capture }) {
		warn("capture.dir", "so no session will be captured", s.checkFolder(p.Capture.Dir))
	}
	if dir := p.Spool.Dir; dir != "" {
		warn("spool.dir", noStart(), cmp.Or(s.checkFolder(dir), s.checkFolder(spool.WorkFolder(dir))))
	}
	if p.Leases.File != "" {
		warn("leases.file", noStart(), s.checkLeases(p.Leases.File))
	}
	return warnings
}

func (s service) checkLog(log policy.Log) error {
	if log.Rotation != (policy.Rotation{}) {
		return cmp.Or(logfile.Rotatable(log.File), s.checkFile(log.File, mayWrite), s.checkParent(log.File))
	}
	if logfile.Stream(log.File) != nil {
		return nil
	}
	return s.checkFile(log.File, mayWrite)
}

func (s service) checkLeases(path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is a folder or a device; name a file", path)
	}
	return s.checkFile(path, mayRead|mayWrite)
}

// checkFile checks a file that the proxy creates if need be. Its folder must exist.
func (s service) checkFile(path string, want rights) error {
	info, err := os.Stat(path)
	switch {
	case err != nil && s.prepares(filepath.Dir(path)):
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return s.checkParent(realPath(path))
	case err != nil:
		return withPath(path, err)
	case info.IsDir():
		return fmt.Errorf("%s is a folder; name a file", path)
	case !info.Mode().IsRegular(): // a pipe or a device can be written on a read-only file system
		return withPath(path, access(path, want))
	}
	return cmp.Or(s.checkSandbox(path), withPath(path, access(path, want)))
}

// checkParent returns an error if no file can be created at path.
func (s service) checkParent(path string) error {
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) && !s.prepares(dir) {
		return fmt.Errorf("the folder %s does not exist; make it", dir)
	}
	return s.checkFolder(dir)
}

// checkFolder checks a folder that the proxy creates if need be, together with the folders above it.
func (s service) checkFolder(path string) error {
	if err := s.checkSandbox(path); err != nil {
		return err
	}
	for dir := path; ; dir = filepath.Dir(dir) {
		if s.prepares(dir) {
			return nil
		}
		_, err := os.Lstat(dir)
		missing := errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR)
		if !missing || dir == filepath.Dir(dir) {
			return checkExistingFolder(dir)
		}
	}
}

func checkExistingFolder(dir string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return withPath(dir, err)
	}
	if !info.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	return withPath(dir, access(dir, mayWrite|mayEnter))
}

// withPath returns a system error with the absolute path, and without the name of the call that failed.
func withPath(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", absolute(path), err)
}

func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// realPath makes path absolute, and follows the links in as much of it as exists.
func realPath(path string) string {
	path = absolute(path)
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	dir := filepath.Dir(path)
	if dir == path {
		return path
	}
	return filepath.Join(realPath(dir), filepath.Base(path))
}

// rights are the bits that access(2) takes.
type rights uint32

const (
	mayEnter rights = 1 << iota
	mayWrite
	mayRead
)
