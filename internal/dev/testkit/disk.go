package testkit

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// A Disk is a small file system that a test can fill. Every goroutine and every
// process that the test starts can use it, and it goes when the test ends.
type Disk struct {
	Dir string // where it is mounted

	tb      testing.TB
	ballast *os.File // has no name, so that a listing of Dir shows only the test's files
}

// SmallDisk returns an empty disk of size bytes, or calls [Missing]. A file takes up
// whole pages of memory, and a folder takes none. Call it before starting whatever
// uses the disk, so that the disk is the last to be cleaned up.
func SmallDisk(tb testing.TB, size int64) *Disk {
	tb.Helper()
	d := &Disk{Dir: tb.TempDir(), tb: tb}
	unmount, err := mountMemory(d.Dir, size)
	if err != nil {
		Missing(tb, fmt.Sprintf("the right to mount a tmpfs (%v)", err))
	}
	tb.Cleanup(func() {
		if err := errors.Join(d.ballast.Close(), unmount()); err != nil {
			tb.Error(err)
		}
	})
	path := filepath.Join(d.Dir, "ballast")
	if d.ballast, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600); err != nil {
		tb.Fatal(err)
	}
	if err := os.Remove(path); err != nil {
		tb.Fatal(err)
	}
	return d
}

// Fill takes all the space that is free. A file can still grow to the end of its
// last page, and an empty file can still be made.
func (d *Disk) Fill() {
	d.tb.Helper()
	block := make([]byte, 64<<10)
	for {
		_, err := d.ballast.Write(block)
		if errors.Is(err, syscall.ENOSPC) {
			return
		}
		if err != nil {
			d.tb.Fatal(err)
		}
	}
}

// Free gives back all that [Disk.Fill] has taken.
func (d *Disk) Free() {
	d.tb.Helper()
	if err := d.ballast.Truncate(0); err != nil {
		d.tb.Fatal(err)
	}
}
