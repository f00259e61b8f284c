package logfile

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestRotationOfALogInAForeignGroup(t *testing.T) {
	testkit.NeedRoot(t)
	const service, readers = 54321, 54322
	dir := t.TempDir()
	path := filepath.Join(dir, "events.log")
	if err := errors.Join(os.WriteFile(path, bytes.Repeat([]byte("\n"), 1<<20-1), 0o600),
		os.Chown(path, service, readers), os.Chown(dir, service, service), os.Chown(filepath.Dir(dir), service, service)); err != nil {
		t.Fatal(err)
	}
	written := make(chan error)
	go func() {
		runtime.LockOSThread() // and so the thread ends here, with the identity that it takes
		if err := unix.Setfsuid(service); err != nil {
			written <- err
			return
		}
		log, err := Open(path, policy.Rotation{MaxFileSize: 1 << 20}, nil)
		if err == nil {
			_, err = log.Write([]byte("event\n"))
			err = errors.Join(err, log.Close())
		}
		written <- err
	}()
	if err := <-written; err != nil {
		t.Error(err)
	}
	if got, _ := os.ReadFile(path); string(got) != "event\n" {
		t.Errorf("the new file has %.20q", got)
	}
}

func TestRotationKeepsTheModeAndTheOwner(t *testing.T) {
	testkit.NeedRoot(t)
	const owner, readers, mode = 54321, 54322, 0o664
	path := filepath.Join(t.TempDir(), "events.log")
	if err := errors.Join(os.WriteFile(path, bytes.Repeat([]byte("\n"), 1<<20), 0o600), os.Chown(path, owner, readers), os.Chmod(path, mode)); err != nil {
		t.Fatal(err)
	}
	write(t, open(t, path, policy.Rotation{MaxFileSize: 1 << 20}, nil), "event\n")
	var got unix.Stat_t
	if err := unix.Stat(path, &got); err != nil || got.Size != 6 || got.Uid != owner || got.Gid != readers || got.Mode&0o777 != mode {
		t.Errorf("the new file is %+v, with the error %v", got, err)
	}
}
