package e2e

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const (
	capturing = `rules: [{name: watched, device: "AB{01..09}D", capture: true}]`

	plantedASCII  = "SECRET42"
	plantedEBCDIC = "\xe2\xc5\xc3\xd9\xc5\xe3\xf4\xf2"
)

// tshark returns how many packets of a capture match a display filter.
func tshark(t *testing.T, file, filter string) int {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testkit.NeedProgram(t, "tshark"), "-n", "-r", file,
		"-o", "tcp.check_checksum:true", "-o", "ip.check_checksum:true", "-Y", filter, "-T", "fields", "-e", "frame.number").Output()
	if err != nil {
		t.Fatalf("tshark -Y %q: %v", filter, err)
	}
	return bytes.Count(out, []byte("\n"))
}

// wantSound checks that Wireshark finds no fault in a capture, and TN5250 on each of legs.
func wantSound(t *testing.T, file string, legs ...string) {
	t.Helper()
	// Wireshark misreads every startup record, so only their TCP is judged.
	const faults = `tcp.analysis.flags || tcp.checksum.status == "Bad" || ip.checksum.status == "Bad" ||
		(_ws.malformed || _ws.expert.severity >= "Warning") && !(tcp.payload[2:3] == 12:a0:90)`
	if n := tshark(t, file, faults); n > 0 {
		t.Errorf("tshark complains of %d packets", n)
	}
	for _, leg := range legs {
		if tshark(t, file, fmt.Sprintf("tn5250 && frame.interface_name == %q", leg)) == 0 {
			t.Errorf("tshark finds no TN5250 on the %s leg", leg)
		}
	}
}

func captured(t *testing.T, file string) string {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestCaptureMasksPasswords(t *testing.T) {
	t.Parallel()
	for _, unsafe := range []bool{false, true} {
		t.Run(fmt.Sprint("unsafe=", unsafe), func(t *testing.T) {
			t.Parallel()
			h, addr := simulate(t, simhost.Config{Users: map[string]string{"BOB": plantedASCII}})
			p := start(t, config(addr, ""))
			writeFile(t, p.path, config(addr, fmt.Sprintf("%s\ncapture: {dir: new, unsafe_show_secrets: %v}", capturing, unsafe)))
			p.wait("policy.reload", 1).want(t, "ok", "true", "restart", "")
			c := emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, User: "EVE", Password: plantedASCII}, "AB01D")
			if err := c.Enter("BOB", plantedASCII); err != nil {
				t.Fatal(err)
			}
			if _, err := h.Wait(patience(t), func(s simhost.Session) bool { return s.User == "BOB" }); err != nil {
				t.Fatal(err)
			}
			c.Close()
			end := p.wait("capture.end", 1)
			end.want(t, "error", "", "session", p.wait("session.end", 1).get("session"))
			file := end.get("file")
			p.wait("capture.start", 1).want(t, "file", file, "masked", fmt.Sprint(!unsafe))

			data := captured(t, file)
			for _, password := range []string{plantedASCII, plantedEBCDIC} {
				if strings.Contains(data, password) != unsafe {
					t.Errorf("the capture holds %q %d times", password, strings.Count(data, password))
				}
			}
			if strings.Count(data, "DEVNAME\x01AB01D") != 1 || strings.Count(data, "\xc2\xd6\xc2") < 2 {
				t.Error("want the rule's name on one leg, and the typed user on both")
			}
			for path, want := range map[string]os.FileMode{file: 0o600, filepath.Dir(file): 0o700} {
				if info, err := os.Stat(path); err != nil || (!onWindows && info.Mode().Perm() != want) {
					t.Errorf("%s is %v (%v), want mode %v", path, info, err, want)
				}
			}
			wantSound(t, file, "client", "host")
		})
	}
}

func TestCaptureOfSplitTerminalTypeSurvivesKill(t *testing.T) {
	t.Parallel()
	h, dir := listen(t), t.TempDir()
	writeFile(t, filepath.Join(dir, "policy.yaml"), config(h.addr, "rules: [{capture: true}]"))
	// Not through start, which insists on a clean exit.
	p := &proxy{t: t, done: make(chan struct{}), byName: map[string][]event{}}
	p.cmd = command(t.Context(), t, dir, "run", "--config", filepath.Join(dir, "policy.yaml"))
	log, err := p.cmd.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go p.read(log)
	l := h.connect(t, p.wait("listener.start", 1).get("address"))
	l.pass("H fffd18", "C fffb18", "H fffa1801fff0", "C fffa1800 49424d2d", "C 333137392d32 ff", "C f0",
		"H fffd19 fffb19 fffd00 fffb00", "C fffb19 fffd19 fffb00 fffd00",
		"H 0016 12", "H a0 0000 04 0000 02 0440 04110000 110102 d3c1e2 ffef")
	file := p.wait("capture.start", 1).get("file")
	testkit.Eventually(t, "the record on both legs", func() bool { return strings.Count(captured(t, file), "\xd3\xc1\xe2\xff\xef") == 2 })
	p.signal(os.Kill)
	_ = p.cmd.Wait() // reports the kill
	wantSound(t, file, "client", "host")
}

func TestCaptureFollowsTheRule(t *testing.T) {
	t.Parallel()
	_, addr := simulate(t, simhost.Config{})
	p := start(t, config(addr, "rules: [{match: {user: EVE}, deny: Go away., capture: true}, {device: DESK7}]"))
	emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, User: "BOB"}, "DESK7").Close()
	p.wait("session.end", 1)
	emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, User: "EVE", Password: plantedASCII}, "Go away.").Close()
	file := p.wait("capture.end", 1).get("file")
	p.stop(syscall.SIGTERM)
	if files, _ := os.ReadDir(filepath.Dir(file)); len(files) != 1 {
		t.Errorf("the folder holds %v, want the denied session alone", files)
	}
	if data := captured(t, file); !strings.Contains(data, "EVE") || strings.Contains(data, plantedASCII) {
		t.Error("want the user who was denied, without the password")
	}
	wantSound(t, file, "client")
}

func TestCaptureRetention(t *testing.T) {
	t.Parallel()
	dir, old := t.TempDir(), time.Now().Add(-72*time.Hour)
	for _, name := range []string{"20200101T000000Z-AAAAAAAA.pcapng", "mine.pcapng"} {
		writeFile(t, filepath.Join(dir, name), "old")
		if err := os.Chtimes(filepath.Join(dir, name), old, old); err != nil {
			t.Fatal(err)
		}
	}
	p := start(t, config(listen(t).addr, fmt.Sprintf("capture: {dir: %q, max_age: 2d}", dir)))
	p.wait("capture.prune", 1).want(t, "files", "1")
	if files, _ := os.ReadDir(dir); len(files) != 1 || files[0].Name() != "mine.pcapng" {
		t.Errorf("the folder holds %v", files)
	}
}

func TestCaptureTroubleSparesTheSession(t *testing.T) {
	t.Parallel()
	for settings, cause := range map[string]string{"max_file_size: 8kB": "max_file_size", "dir: policy.yaml/x": syscall.ENOTDIR.Error()} {
		p, l := relay(t, "rules: [{capture: true}]\ncapture: {"+settings+"}")
		l.pass("H " + strings.Repeat("41", 10_000))
		p.wait("capture.end", 1).mentions(t, cause)
		l.pass("C 42", "H 43")
		l.finish()
	}
}

func TestCaptureOfBulkOverIPv6(t *testing.T) {
	t.Parallel()
	h := listenOn(t, net.IPv6loopback)
	p := start(t, config(h.addr, "rules: [{capture: true}]"))
	l := h.connect(t, p.addr)
	for range 10 {
		l.pass("H " + strings.Repeat("41", 70_000))
	}
	l.finish()
	end := p.wait("capture.end", 1)
	end.want(t, "error", "")
	if n := strings.Count(captured(t, end.get("file")), "A"); n < 2*700_000 {
		t.Errorf("the two legs hold %d bytes of data", n)
	}
	wantSound(t, end.get("file"))
}
