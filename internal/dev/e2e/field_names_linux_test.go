package e2e

import (
	"fmt"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A full disk would not do here, since a small lease file has spare pages that are already its own.
func TestReleaseFailsUntilTheLeaseFileHasIt(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	policy := config(host, fmt.Sprintf("rules: [{device: 'WH{1..3}', sticky: user}]\nleases: {file: %q}", filepath.Join(t.TempDir(), "names.db")))
	d := openDesk(t, policy, "")
	limitFiles := func(size uint64) {
		t.Helper()
		if err := unix.Prlimit(d.process().Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil); err != nil {
			t.Fatal(err)
		}
	}
	leaveSession(t, named(t, d.addr, "ANNA", "WH1"))
	leaveSession(t, named(t, d.addr, "BERT", "WH2"))
	d.wait("session.end", 2)

	limitFiles(0)
	wantText(t, d.expect(503, "DELETE /api/names/main/WH1").body, "would not outlast a restart", "file too large")
	leaveSession(t, named(t, d.addr, "BERT", "WH2"))
	limitFiles(unix.RLIM_INFINITY)
	d.wait("leases.file", 2).want(t, "ok", "true")
	d.stop(syscall.SIGTERM)

	p := start(t, policy)
	named(t, p.addr, "BERT", "WH2")
	named(t, p.addr, "CARL", "WH1")
}
