package daemon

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
		log, err := openLogFile(path, policy.Rotation{MaxFileSize: 1 << 20})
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
