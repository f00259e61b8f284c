package e2e

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// Not parallel, since it keeps every processor busy.
func TestBusySessionsOutliveUpgrades(t *testing.T) {
	sessions, upgrades, extras := sized(30, 1000), sized(6, 20), sized(2, 20)
	ca, spool, h := testkit.NewAuthority(t), t.TempDir(), listen(t)
	cert := ca.Issue(t, "", "127.0.0.1")
	job := simhost.TextJob(slices.Repeat([]string{"A LINE THAT MAKES THE JOB LONGER THAN ONE RECORD"}, 60)...)
	host, simulated := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw"}, Jobs: [][]byte{job, job, job}})
	d := openDeskWith(t, startInstalled, fmt.Sprintf(`hosts:
  plain: {address: %q}
  secure: {address: %q, tls: {ca: %q}}
  simulated: {address: %q}
listeners:
  - {listen: "127.0.0.1:0", host: plain}
  - {listen: "127.0.0.1:0", host: secure, tls: {%s}}
  - {listen: "127.0.0.1:0", host: simulated, name: floor}
  - {listen: "127.0.0.1:0", host: plain, %s}
rules:
  - {match: {listener: floor}, device: "SIM{001..999}", hold: 1h}
  - {device: "WH{0001..1200}", audit: true}
spool: {dir: %q, formats: []}
leases: {file: names.db}
`, h.addr, behindTLS(t, h.addr, serving(cert)), ca.CertFile, simulated, pairKeys(cert), h.rawKeys(), spool), "")
	address := func(n int) string { return d.wait("listener.start", n).get("address") }
	secure, floor := throughTLS(t, address(2), trusting(ca)), address(3)
	baseline := d.baseline()

	links := []link{h.connect(t, address(4))}
	for i := 1; i < sessions; i++ {
		links = append(links, h.named(t, []string{d.addr, d.addr, secure}[i%3]))
	}
	scanner := func(i int) simclient.Config {
		return simclient.Config{Dialect: simclient.TN5250, Device: fmt.Sprint("SCAN", i)}
	}
	var scanners []*simclient.Conn // which share an address, so that one held session would be offered to the rest
	for i := range extras {
		scanners = append(scanners, emulate(t, floor, scanner(i), "Sign On"))
		press(t, scanners[i], menuOf("ANNA"), "ANNA", "annaspw")
	}
	for _, c := range scanners {
		_ = c.Drop()
	}
	d.wait("session.hold", extras)
	w, printing := work(t, links, time.Duration(sized(2, 20))*time.Millisecond), keepPrinting(t, floor, extras, job)

	faults := [][2]string{{"exit 1", "exit status 1"}, {fakeNewProcess(t, "first"), "exit status 3"}, {"", "no such file"}, {fakeNewProcess(t, "illiterate"), "Greek"}}
	replaced := []int{d.process().Pid}
	for i := range upgrades {
		if i%3 == 1 {
			fault := faults[i/3%len(faults)]
			d.failUpgrade(fault[0], fault[1]).want(t, "sessions", "0")
		} else {
			pid, _ := strconv.Atoi(d.upgrade().get("pid"))
			replaced = append(replaced, pid)
		}
		w.goesOn()
	}

	printed := printing()
	w.finish()
	for i := range extras {
		emulate(t, floor, scanner(i), menuOf("ANNA")).Close()
	}
	for _, pid := range replaced[:len(replaced)-1] {
		awaitExit(t, pid)
	}
	d.returnsTo(baseline)
	for _, s := range host.Sessions() {
		if len(s.Collisions) > 0 {
			t.Errorf("the name %s was given twice", s.Collisions)
		}
	}
	for _, end := range d.events("session.end") {
		end.want(t, "outcome", "closed", "closed_by", "client")
	}
	d.wait("printer.job", printed)
	for _, path := range spooled(spool, "scs") {
		if kept, err := os.ReadFile(path); !bytes.Equal(kept, job) {
			t.Errorf("%s has %d of %d bytes (%v)", path, len(kept), len(job), err)
		}
	}
	if kept := len(spooled(spool, "scs")); kept != printed {
		t.Errorf("%d jobs were printed, and %d kept", printed, kept)
	}
	t.Logf("%d jobs were printed meanwhile", printed)
}

// keepPrinting has printers come, print three jobs and go, until stop is called.
func keepPrinting(t *testing.T, addr string, printers int, job []byte) (stop func() (jobs int)) {
	var printed atomic.Int64
	var halted atomic.Bool
	var all sync.WaitGroup
	visit := func() error {
		ctx := patience(t)
		c, err := simclient.Dial(ctx, addr, simclient.Config{Dialect: simclient.ACSPrinter})
		if err != nil {
			return err
		}
		defer c.Close()
		if err := c.WaitJobs(ctx, 3); err != nil || !bytes.Equal(c.Seen().Jobs[2], job) {
			return fmt.Errorf("it got %d jobs: %w", len(c.Seen().Jobs), err)
		}
		printed.Add(3)
		return c.Leave(ctx)
	}
	for range printers {
		all.Go(func() {
			for ; !halted.Load(); time.Sleep(50 * time.Millisecond) {
				if err := visit(); err != nil {
					t.Errorf("a printer failed: %v", err)
					return
				}
			}
		})
	}
	stop = func() int {
		halted.Store(true)
		all.Wait()
		return int(printed.Load())
	}
	t.Cleanup(func() { stop() })
	return stop
}
