//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestSpoolOnAFullDisk(t *testing.T) {
	t.Parallel()
	const room = 4096
	prlimit, dir := testkit.NeedProgram(t, "prlimit"), t.TempDir()
	p, l := spooling(t, dir)
	if out, err := exec.CommandContext(t.Context(), prlimit, "--pid", strconv.Itoa(p.cmd.Process.Pid), fmt.Sprint("--fsize=", room)).CombinedOutput(); err != nil {
		t.Fatalf("prlimit: %v: %s", err, out)
	}
	page := simhost.TextJob(strings.Repeat("X", 70))
	l.beginJob("PRT01", page)
	for range 99 {
		l.printRecord(decode.OpPrint, 0, page)
	}
	l.endJob()
	p.wait("printer.job", 1).mentions(t, "the copy is incomplete", "file too large")
	sidecar(t, dir).mentions(t, "incomplete")
	if onlySpooled(t, dir, "scs") != strings.Repeat(string(page), 100)[:room] {
		t.Error("the raw file is not the start of the job")
	}
}

func TestSpoolOnAStalledDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p, l := spooling(t, dir)
	// Without its slot the archive opens the lock anew, and opening a FIFO blocks.
	slot := filepath.Join(dir, ".unfinished", "0")
	if err := errors.Join(os.Remove(slot), os.Remove(slot+".lock"), syscall.Mkfifo(slot+".lock", 0o600)); err != nil {
		t.Fatal(err)
	}
	l.beginJob("PRT01", simhost.TextJob("INVOICE 17"))
	for range 1200 { // over twice the queue, in NULs that print nothing
		l.printRecord(decode.OpPrint, 0, make([]byte, 60_000))
	}
	l.endJob()
	thaw, err := os.OpenFile(slot+".lock", os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer thaw.Close()
	p.wait("printer.job", 1).mentions(t, "the copy is incomplete", "faster than the disk")
}
