package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// smallDisk returns a folder on a file system of a few megabytes. Only the calling
// goroutine and the processes that it starts can see it, and it goes with them.
func smallDisk(t *testing.T) string {
	t.Helper()
	testkit.NeedRoot(t)
	dir := t.TempDir()
	runtime.LockOSThread() // for good, so that the thread ends with the test
	err := unix.Unshare(unix.CLONE_NEWNS)
	if err == nil {
		err = unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
	}
	if err == nil {
		err = unix.Mount("tmpfs", dir, "tmpfs", 0, "size=4m")
	}
	if err != nil {
		testkit.Missing(t, fmt.Sprintf("a tmpfs in a mount namespace (%v)", err))
	}
	t.Cleanup(func() {
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil {
			t.Error(err)
		}
	})
	return dir
}

// fill uses up the disk that holds dir, and returns the way to free it again.
func fill(t *testing.T, dir string) (free func()) {
	t.Helper()
	path := filepath.Join(dir, "ballast")
	if err := os.WriteFile(path, make([]byte, 4<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk gave %v", err)
	}
	return func() {
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
}

func TestFullDiskStopsNoSession(t *testing.T) {
	t.Parallel()
	dir, h := smallDisk(t), listen(t)
	writeFile(t, filepath.Join(dir, "token"), apiBearer)
	u := startUnit(t, dir, config(h.addr, `log: {file: events.log}
spool: {dir: spool, formats: [txt]}
leases: {file: names.db}
admin: {listen: "127.0.0.1:0", token_file: token}
rules:
  - {match: {kind: printer}, capture: true}
  - {name: floor, device: "WH{0001..1200}", sticky: user}`))
	addr := u.logged("listener.start").get("address")
	d := &desk{proxy: &proxy{t: t}, client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	d.url = "http://" + u.logged("admin.start").get("address")
	until := func(metric string, holds func(float64) bool) {
		t.Helper()
		testkit.Eventually(t, metric, func() bool { return holds(d.metrics()["tn5250proxy_"+metric]) })
	}
	positive, zero := func(v float64) bool { return v > 0 }, func(v float64) bool { return v == 0 }
	printJob := func(text string) {
		l, page := h.connect(t, addr), simhost.TextJob(text)
		l.beginJob("PRT01", bytes.Repeat(page, 500))
		l.endJob()
		l.finish()
	}
	printJob("BEFORE") // by the end of which each output has opened what it keeps open
	u.logged("printer.job")
	u.logged("capture.end")
	baseline := d.baseline()
	bystanders := work(t, []link{h.named(t, addr)}, 2*time.Millisecond)

	free := fill(t, dir)
	for range sized(3, 100) {
		printJob("DURING")
	}
	users := 0
	until("lease_store_up", func(up float64) bool { // new owners, until the file must grow
		for range 20 {
			l := h.connect(t, addr)
			users++
			l.negotiate(display, sendAll, fmt.Appendf(nil, "\xff\xfa\x27\x00\x00USER\x01U%d\xff\xf0", users))
			l.finish()
		}
		return up == 0
	})
	until("spool_failures_total", positive)
	until("events_dropped_total", positive)
	bystanders.goesOn()

	free()
	until("lease_store_up", positive)
	u.logged("log.dropped")
	printJob("AFTER")
	testkit.Eventually(t, "the last job, whole", func() bool {
		for _, path := range spooled(filepath.Join(dir, "spool"), "txt") {
			if strings.Count(captured(t, path), "AFTER") == 500 {
				return true
			}
		}
		return false
	})
	bystanders.finish()
	until("sessions_active", zero)
	d.returnsTo(baseline)

	u.signal(syscall.SIGTERM)
	if err := u.cmd.Wait(); err != nil {
		t.Errorf("the proxy ended with %v", err)
	}
	var broken int
	var lastCapture event
	for line := range strings.Lines(captured(t, filepath.Join(dir, "events.log"))) {
		var e event
		if json.Unmarshal([]byte(line), &e) != nil {
			broken++
		} else if e.get("event") == "capture.end" {
			lastCapture = e
		}
	}
	if broken > 0 {
		t.Errorf("%d lines of the log are broken", broken)
	}
	lastCapture.want(t, "error", "")
	if !strings.Contains(captured(t, filepath.Join(dir, lastCapture.get("file"))), string(simhost.TextJob("AFTER"))) {
		t.Error("the last capture lacks its job")
	}

	// The last owner, who came while the disk was full, has reached the file.
	if !strings.Contains(captured(t, filepath.Join(dir, "names.db")), fmt.Sprint("U", users)) {
		t.Errorf("the lease file lacks user U%d", users)
	}
}

func TestJobLargerThanTheDiskCostsNoOther(t *testing.T) {
	t.Parallel()
	disk, h := testkit.SmallDisk(t, 2e6), listen(t)
	page := simhost.TextJob(strings.Repeat("INVOICE 17 ", 7))
	record := bytes.Repeat(page, 10_000/len(page))
	for round, limit := range []string{"max_size: 1MB", ""} {
		p := start(t, config(h.addr, fmt.Sprintf("spool: {dir: %q, %s}", disk.Dir, limit)))
		for i, size := range []int{0, 3.4e6, 0} {
			l := h.connect(t, p.addr)
			l.beginJob("PRT01", page)
			for range size / len(record) {
				l.printRecord(decode.OpPrint, 0, record)
			}
			l.endJob()
			l.finish()
			if e := p.wait("printer.job", i+1); (e.get("lost") != "") != (size > 0) {
				t.Errorf("with %q, a job of %d bytes gave %s", limit, size, e)
			}
		}
		p.stop(syscall.SIGTERM)
		if got, want := spooled(disk.Dir, "pdf"), 2*(round+1); len(got) != want {
			t.Errorf("with %q: got %q, want %d jobs", limit, got, want)
		}
	}
}

// As when the program that collects the log dies.
func TestClosedStandardErrorStopsNoSession(t *testing.T) {
	t.Parallel()
	h := listen(t)
	cmd := command(patience(t), t, t.TempDir(), "run", "--listen", "127.0.0.1:0", "--host", h.addr)
	stderr, err := cmd.StderrPipe()
	if err = errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	var e event
	for lines := bufio.NewScanner(stderr); e.get("event") != "listener.start"; {
		if !lines.Scan() || json.Unmarshal(lines.Bytes(), &e) != nil {
			t.Fatalf("the log has %q", lines.Text())
		}
	}
	stderr.Close()
	for range 10 {
		l := h.connect(t, e.get("address"))
		l.pass("H fffd18", "C fffb18")
		l.finish()
		time.Sleep(2 * time.Millisecond) // the log gathers events before it writes
	}
	_ = cmd.Process.Signal(syscall.SIGTERM) // the exit code tells if it was gone
	err = cmd.Wait()
	if cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("the proxy ended with %v, want exit status 1 for the events that it lost", err)
	}
}
