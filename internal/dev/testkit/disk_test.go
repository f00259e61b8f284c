package testkit

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestSmallDisk(t *testing.T) {
	disk := SmallDisk(t, 1<<20)
	write := func(size int, want error) {
		t.Helper()
		path := filepath.Join(disk.Dir, "file")
		if err := os.WriteFile(path, make([]byte, size), 0o600); !errors.Is(err, want) {
			t.Errorf("writing %d bytes gave %v, want %v", size, err, want)
		}
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
	write(1<<20+1, syscall.ENOSPC)
	for range 2 {
		disk.Fill()
		write(1, syscall.ENOSPC)
		disk.Free()
		write(1<<20, nil)
	}
}
