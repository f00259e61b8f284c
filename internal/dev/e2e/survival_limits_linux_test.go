package e2e

// Other limits of docs/limits.md are passed by these tests.
//
//	limits.sessions, sessions_per_address  TestSessionLimits
//	refusal screens                        TestFloodOverTheLimitGetsALine
//	limits.handshake                       TestHandshakeLimit, rewrite.TestDeadlineLetsNothingPast
//	idle_timeout, keepalive, limits.drain  TestIdleTimeout, TestVanishedPeers, TestDrain
//	descriptors                            TestRunningOutOfDescriptors
//	variables for the host                 rewrite.TestReplyOver1024BytesIsRefused
//	variables and text in an event         decode.TestDescribeIsBounded
//	attempts with no verdict               rewrite.TestAttemptsWithNoVerdictAreBounded
//	mistakes in a device map               policy.TestDeviceMapBoundsItsProblems
//	remembered names                       lease.TestInventedUsersAreForgotten
//	waits for the lease file and Redis     lease.TestBadDiskHoldsNobodyUp, TestStoppedRedisStopsNoSession
//	the log's queue and files              TestStalledLogStallsNoSession, TestLogRotation
//	captures                               capture.TestCaptureEndsEarly, TestCaptureRetention
//	the spool's queue and folder           TestSpoolOnAStalledDisk, spool.TestRetentionTakesWholeJobsAndNothingElse
//	page size, pitch, marks on a page      scs.TestLimits
//	the admin server's history             admin.TestAStoryIsBounded, admin.TestEndedSessionsAreForgotten
//	what dissect holds                     pcap.TestMemoryIsBounded, account.TestMemoryIsBounded,
//	                                       account.TestFilterDoesNotWaitForEver

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// cpuCap is the seconds of processor time after which a capped process is killed.
const cpuCap = 10

// memoryCap is the writable memory that a capped process may map, used or not.
func memoryCap() uint64 {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 1 << 30 // most of which is the detector's
	}
	return 256 << 20
}

func TestFilesOverALimitAreRefused(t *testing.T) {
	t.Parallel()
	prlimit := testkit.NeedProgram(t, "prlimit")
	const (
		check, dissect, render = "check --config input", "dissect input", "render input --output out.txt"

		pcapHeader  = "d4c3b2a1 0200 0400 00000000 00000000 ffff0000 01000000"
		ngSection   = "0a0d0d0a 1c000000 4d3c2b1a 0100 0000 ffffffffffffffff 1c000000"
		ngInterface = "01000000 14000000 0100 0000 00000000 14000000"
	)
	policy := func(more string) string { return config("127.0.0.1:23", more) }
	unhex := func(s string) string { return string(testkit.Hex(s)) }
	for name, tt := range map[string]struct{ args, input, refusal string }{
		"policy":       {"check --config /dev/zero", "", "larger than 16 MiB"},
		"device map":   {check, policy("rules: [{device_map: /dev/zero}]"), "larger than 16 MiB"},
		"cell":         {check, policy("rules: [{device_map: long.csv}]"), "the cell is too long"},
		"pattern":      {check, policy(`rules: [{device: "A{0..999}{0..999}{0..999}"}]`), "more than 1000000 names"},
		"port range":   {check, "hosts: {a: {address: 127.0.0.1}}\nlisteners: {listen: '127.0.0.1:1-65535'}", "100"},
		"sessions":     {check, policy("limits: {sessions: 10000001}"), "10000000"},
		"packet":       {dissect, unhex(pcapHeader + "00000000 00000000 f0ffffff f0ffffff"), "claims 4294967280 bytes"},
		"pcapng block": {dissect, unhex(ngSection + ngInterface + "06000000 00000020 00000000"), "claims 536870912 bytes"},
		"interfaces":   {dissect, unhex(ngSection) + strings.Repeat(unhex(ngInterface), 1<<16+1), "over 65536 interfaces"},
		"pages":        {render, strings.Repeat("\xc1\x0c", 100_001), "limit of 100000 pages"},
		"line":         {render, strings.Repeat("\xc1\x0d\xc2\x0d", 1<<20), "limit of 10000 "},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			writeFile(t, filepath.Join(dir, "input"), tt.input)
			writeFile(t, filepath.Join(dir, "long.csv"), "client,device\n127.0.0.1,"+strings.Repeat("A", 10_000))
			cmd := command(patience(t), t, dir, strings.Fields(tt.args)...)
			cmd.Path, cmd.Args = prlimit, append([]string{prlimit, fmt.Sprint("--data=", memoryCap()), fmt.Sprint("--cpu=", cpuCap)}, cmd.Args...)
			out, err := cmd.CombinedOutput()
			if cmd.ProcessState.ExitCode() != 1 || !bytes.Contains(out, []byte(tt.refusal)) || len(out) > 1000 {
				t.Errorf("got %v and %.1000q, want exit status 1 and a short text with %q", err, out, tt.refusal)
			}
		})
	}
}

// capped puts a running proxy under the caps.
func capped(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	for resource, most := range map[int]uint64{unix.RLIMIT_DATA: memoryCap(), unix.RLIMIT_CPU: cpuCap} {
		if err := unix.Prlimit(cmd.Process.Pid, resource, &unix.Rlimit{Cur: most, Max: most}, nil); err != nil {
			t.Fatal(err)
		}
	}
}

// flood sends first, and then next over and over until the connection fails.
func (p peer) flood(first, next []byte) {
	go func() {
		next = bytes.Repeat(next, 1+32<<10/len(next))
		for _, err := p.Write(first); err == nil; {
			_, err = p.Write(next)
		}
	}()
}

func TestPeersOverALimitAreRefused(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, network(h.addr, "", "", `  - {listen: "127.0.0.1:0", `+fromLoopback+`}
rules:
  - {match: {user: BOSS}, device: OFFICE}
  - {name: floor, device: "WH{1..9}"}`), "")
	capped(t, d.cmd)
	baseline := d.baseline()
	bystanders := work(t, []link{h.named(t, d.addr)}, 2*time.Millisecond)

	ends := 0
	refused := func(reason string, peers ...peer) {
		t.Helper()
		testkit.Eventually(t, "the refusal "+reason, func() bool {
			return len(d.events("session.end")) > ends || strings.Contains(d.expect(200, "GET /api/sessions").body, reason)
		})
		for _, p := range peers {
			p.Close()
		}
		ends++
		d.wait("session.end", ends).mentions(t, reason)
		bystanders.goesOn()
	}
	asked := func() link {
		l := h.connect(t, d.addr)
		l.pass("H fffd27 fffd18", "C fffb27 fffb18", "H "+sendAll)
		return l
	}

	l := asked()
	l.client.flood(is()[:4], []byte("x"))
	refused("64 KiB", l.client, l.host)

	l = asked()
	l.client.flood(nil, []byte("x"))
	refused("128 KiB", l.client, l.host)

	l = h.named(t, d.addr)
	l.client.send([]byte("\xff\xfa\x27\x02\x00USER\x01A\x00USER\x01B\x00USER\x01C\x00USER\x01D\x00USER\x01E\xff\xf0"))
	refused("many different users", l.client, l.host)

	balancer := call(t, d.wait("listener.start", 2).get("address"))
	balancer.flood([]byte("PROXY TCP4 "), []byte("1"))
	refused("PROXY header is malformed", balancer)

	// A record without end is reported and passed on, and is not held.
	l = h.named(t, d.addr)
	l.host.flood([]byte(oneRecord[:10]), []byte{0x40})
	if _, err := io.CopyN(io.Discard, l.client, int64(sized(4<<20, 1<<30))); err != nil {
		t.Fatal(err)
	}
	testkit.Eventually(t, "the long record in the log", func() bool { return strings.Contains(d.log(), "record is over 65535 bytes") })
	l.host.reset()
	l.client.hangUp()

	if a := d.expect(400, `POST /api/explain {"user":"`+strings.Repeat("A", 64<<10)+`"}`, "Content-Type", "application/json"); !strings.Contains(a.body, "too large") {
		t.Errorf("a long question got %s", a.body)
	}
	if a := d.expect(400, "GET /api/events?limit=100001"); !strings.Contains(a.body, "100000") {
		t.Errorf("a long list got %s", a.body)
	}
	viewer := call(t, strings.TrimPrefix(d.url, "http://"))
	viewer.flood([]byte("GET /healthz HTTP/1.1\r\nCookie: "), []byte("A"))
	viewer.expect([]byte("HTTP/1.1 431"))

	bystanders.finish()
	d.returnsTo(baseline)
}

func TestViewersOverTheLimitWait(t *testing.T) {
	t.Parallel()
	const most = 512
	h := listen(t)
	d := openDesk(t, config(h.addr, roomyPool), "")
	capped(t, d.cmd)
	baseline := d.baseline()
	viewers := make([]peer, most+1)
	for i := range viewers {
		viewers[i] = call(t, strings.TrimPrefix(d.url, "http://"))
		viewers[i].send([]byte("GET /api/printers HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + apiBearer + "\r\n\r\n"))
		if i < most {
			viewers[i].expect([]byte("HTTP/1.1 200"))
		}
	}
	h.named(t, d.addr).finish()
	late := viewers[most]
	_ = late.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if err := late.receive([]byte("H")); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the viewer over the limit did not wait: %v", err)
	}
	_ = late.SetReadDeadline(time.Now().Add(testkit.Patience))
	viewers[0].Close()
	late.expect([]byte("HTTP/1.1 200"))
	for _, viewer := range viewers {
		viewer.Close()
	}
	d.returnsTo(baseline)
}
