package testkit

import (
	"io/fs"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/windows"
)

// A Sharing is what a program that reads a file lets other programs do with it meanwhile.
type Sharing uint32

// The ways in which viewers, editors and virus scanners open files.
const (
	ShareNothing Sharing = 0
	ShareReading Sharing = windows.FILE_SHARE_READ
	ShareWriting Sharing = ShareReading | windows.FILE_SHARE_WRITE
	ShareAll     Sharing = ShareWriting | windows.FILE_SHARE_DELETE
)

// Sharings returns each [Sharing] by a name for a subtest.
func Sharings() map[string]Sharing {
	return map[string]Sharing{"nothing": ShareNothing, "reading": ShareReading, "writing": ShareWriting, "all": ShareAll}
}

// TryHolding is [Hold] that returns an error if Windows refuses.
func TryHolding(tb testing.TB, path string, sharing Sharing) (release func(), _ error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, err
	}
	handle, err := windows.CreateFile(name, windows.GENERIC_READ, uint32(sharing), nil, windows.OPEN_EXISTING, 0, 0)
	if err != nil {
		return nil, err
	}
	release = sync.OnceFunc(func() { _ = windows.CloseHandle(handle) })
	tb.Cleanup(release)
	return release, nil
}

// Hold keeps a file open as another program would, until it is released or the test ends.
func Hold(tb testing.TB, path string, sharing Sharing) (release func()) {
	tb.Helper()
	release, err := TryHolding(tb, path, sharing)
	if err != nil {
		tb.Fatalf("hold %s: %v", path, err)
	}
	return release
}

// HoldBriefly is [Hold] for about as long as a virus scan takes.
func HoldBriefly(tb testing.TB, path string, sharing Sharing) {
	tb.Helper()
	time.AfterFunc(50*time.Millisecond, Hold(tb, path, sharing))
}

// A Scanner is an unkind program that opens each file below a folder as soon as Windows lets
// it, and keeps it open.
type Scanner struct {
	tb      testing.TB
	dir     string
	sharing Sharing
	stop    chan struct{}
	running sync.WaitGroup

	mu   sync.Mutex
	held map[string]func() // by path; nil once the scanner has stopped
}

// Scan starts a scanner, which runs until it is stopped or the test ends.
func Scan(tb testing.TB, dir string, sharing Sharing) *Scanner {
	s := &Scanner{tb: tb, dir: dir, sharing: sharing, stop: make(chan struct{}), held: map[string]func(){}}
	s.running.Go(func() {
		for {
			select {
			case <-s.stop:
				return
			case <-time.After(25 * time.Millisecond):
				s.Sweep()
			}
		}
	})
	tb.Cleanup(s.Stop)
	return s
}

// Sweep opens the files that are there now, so that a test need not rely on the scanner's speed.
func (s *Scanner) Sweep() {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = filepath.WalkDir(s.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && s.held != nil && s.held[path] == nil {
			s.held[path], _ = TryHolding(s.tb, path, s.sharing) // If Windows refuses, the next sweep tries again.
		}
		return nil
	})
}

// Stop closes all the files.
func (s *Scanner) Stop() {
	s.mu.Lock()
	held := s.held
	s.held = nil
	s.mu.Unlock()
	if held == nil {
		return
	}
	close(s.stop)
	s.running.Wait()
	for _, release := range held {
		if release != nil {
			release()
		}
	}
}
