package spool

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// report returns the records of a job of text, of about size bytes.
func report(size int) [][]byte {
	page := simhost.TextJob(slices.Repeat([]string{strings.Repeat("INVOICE 17 ", 7)}, 50)...)
	return slices.Repeat([][]byte{page}, size/len(page))
}

// wantWhole checks that the next job is archived with its text.
func (r *rig) wantWhole() *Event {
	r.t.Helper()
	e := r.job()
	if e.Failed || e.Incomplete != "" || int64(len(read(e, extRaw))) != e.Bytes || read(e, extText) == nil {
		r.t.Fatalf("got %+v, want a whole job", e)
	}
	return e
}

// wantLost checks that the next job is logged as lost, at this level and for this reason.
func (r *rig) wantLost(level, why string) *Event {
	r.t.Helper()
	e := r.job()
	var line strings.Builder
	log := eventlog.NewWriter(&line, eventlog.JSON)
	log.Observe(r.now, nil, e)
	if err := log.Flush(); err != nil {
		r.t.Fatal(err)
	}
	if len(e.Files) > 0 || !strings.Contains(line.String(), `"level":"`+level) || !strings.Contains(line.String(), `"lost":"`+why) {
		r.t.Fatalf("got %s, want the level %s and a job that is lost because %s", &line, level, why)
	}
	return e
}

func (r *rig) printSmall() {
	r.t.Helper()
	r.print("SMALL", simhost.TextJob("HELLO"))
	r.wantWhole()
}

// wantJobs applies the limits, and checks how many jobs remain and that none is unfinished.
func (r *rig) wantJobs(n int) {
	r.t.Helper()
	if _, err := r.prune(time.Now()); err != nil {
		r.t.Error(err)
	}
	if got, left := find(r.root, ".scs"), find(r.root, ".part"); len(got) != n || left != nil {
		r.t.Errorf("got %d jobs and the unfinished files %q, want %d and none", len(got), left, n)
	}
}

func TestOversizedJobIsTheOnlyOneLost(t *testing.T) {
	for name, size := range map[string]int{"as it comes": 6e6, "with its text and PDF": 3e6} {
		t.Run(name, func(t *testing.T) {
			r := open(t, t.TempDir())
			r.Configure(policy.Spool{Dir: r.root, Formats: []string{extText, extPDF}, MaxSize: 5e6})
			for range 50 {
				r.printSmall()
			}
			r.print("LARGE", report(size)...)
			r.wantLost("warn", lostTooLarge)
			r.printSmall()
			r.wantJobs(51)
		})
	}
}

func TestLoweredLimitTakesTheOversizedJobFirst(t *testing.T) {
	r := open(t, t.TempDir())
	r.printSmall()
	r.print("LARGE", report(1e5)...)
	r.wantWhole()
	r.Configure(policy.Spool{Dir: r.root, MaxSize: 1e5})
	r.wantJobs(1)
}

func TestJobLargerThanTheDiskIsTheOnlyOneLost(t *testing.T) {
	for _, tt := range []struct {
		maxSize    int64
		level, why string
	}{{1e6, "warn", lostTooLarge}, {0, "error", lostNoRoom}} {
		r := open(t, testkit.SmallDisk(t, 2e6).Dir)
		r.Configure(policy.Spool{Dir: r.root, Formats: []string{extText}, MaxSize: tt.maxSize})
		r.printSmall()
		r.print("LARGE", report(3.4e6)...)
		r.wantLost(tt.level, tt.why)
		r.printSmall()
		r.wantJobs(2)
	}
}

// begin starts a job on a session of its own, and waits until its records are on the disk.
func (r *rig) begin(device string, records ...[]byte) (end func()) {
	r.t.Helper()
	s, job := &decode.Session{ID: device, Device: device}, &decode.PrintJob{Status: decode.JobComplete}
	for _, data := range records {
		r.Observe(r.now, s, record(data))
		job.Bytes += int64(len(data))
	}
	testkit.Eventually(r.t, "the job's data to be written", func() bool {
		return slices.ContainsFunc(find(r.root, "scs.part"), func(path string) bool {
			info, err := os.Stat(path)
			return err == nil && info.Size() == job.Bytes
		})
	})
	return func() { r.Observe(r.now, s, job) }
}

func TestFullDiskCostsTheLargestJobInProgress(t *testing.T) {
	disk := testkit.SmallDisk(t, 2e6)
	r := open(t, disk.Dir)
	end := r.begin("LARGE", report(1e6)...)
	disk.Fill()
	r.printSmall()
	end()
	r.wantLost("error", lostNoRoom)
	r.wantJobs(1)
}

func TestDroppedJobIsReportedAfterACrash(t *testing.T) {
	r := open(t, t.TempDir())
	r.Configure(policy.Spool{Dir: r.root, MaxSize: 1e5})
	for _, data := range report(2e5) {
		r.Observe(r.now, &decode.Session{ID: "S", Device: "LARGE"}, record(data))
	}
	r.close()
	r = open(t, r.root)
	if e := r.wantLost("error", lostNoData); e.Device != "LARGE" {
		t.Errorf("got the device %q", e.Device)
	}
	r.wantJobs(0)
}

func TestWholeJobIsKeptWhenTheDiskFillsAtItsEnd(t *testing.T) {
	disk := testkit.SmallDisk(t, 2e6)
	r := open(t, disk.Dir)
	records := report(1e5)
	end := r.begin("P", records...)
	disk.Fill()
	end()
	if e := r.job(); !bytes.Equal(read(e, extRaw), slices.Concat(records...)) || e.Incomplete != "" || len(e.Problems) != 1 {
		t.Errorf("got %+v, want the whole raw stream, and why there is no text", e)
	}
	r.wantJobs(1)
}

func TestArchiveGoesOnOnceThereIsRoom(t *testing.T) {
	disk := testkit.SmallDisk(t, 2e6)
	r := open(t, disk.Dir)
	r.printSmall()
	disk.Fill()
	r.print("P", simhost.TextJob("HELLO"))
	r.wantLost("error", lostNoRoom)
	disk.Free()
	r.printSmall()
	r.wantJobs(2)
}

func TestFullDiskAppliesTheLimitsBeforeItCostsAJob(t *testing.T) {
	disk := testkit.SmallDisk(t, 2e6)
	r := open(t, disk.Dir)
	r.endTidy() // as if its next round were still to come
	for range 2 {
		r.print("OLD", report(2e5)...)
		r.wantWhole()
	}
	disk.Fill()
	r.Configure(policy.Spool{Dir: r.root, Formats: []string{extText}, MaxSize: 5e5})
	r.printSmall()
	r.wantJobs(2)
}

func TestWriterWaitsForTheSpaceThatARendererHolds(t *testing.T) {
	disk := testkit.SmallDisk(t, 2e6)
	r := open(t, disk.Dir)
	rendering, finish := make(chan struct{}), make(chan struct{})
	r.convert = func(ctx context.Context, d *draft) error {
		if d.job.Device == "FIRST" {
			close(rendering)
			<-finish
			disk.Free()
		}
		return r.renderFiles(ctx, d)
	}
	r.print("FIRST", simhost.TextJob("HELLO"))
	<-rendering
	disk.Fill()
	r.print("SECOND", simhost.TextJob("HELLO"))
	testkit.Eventually(t, "the second job to meet the full disk", func() bool { return len(find(r.root, "begun.part")) == 2 || len(r.events) > 0 })
	close(finish)
	r.wantWhole()
	r.wantWhole()
}

// Earlier releases left such a draft when a job filled the disk.
func TestDraftThatFillsTheDiskIsClearedAtTheStart(t *testing.T) {
	disk := testkit.SmallDisk(t, 2e6)
	d := &draft{dir: filepath.Join(disk.Dir, workDir, "0", "draft"), job: Job{Version: sidecarVersion, Device: "LARGE"}}
	if err := os.MkdirAll(d.dir, 0o700); err != nil {
		t.Fatal(err)
	}
	for ext, data := range map[string][]byte{extBegun: d.job.encode(), extRaw: slices.Concat(report(1.9e6)...), extEnded: nil} {
		if err := os.WriteFile(d.path(ext), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	disk.Fill()
	r := open(t, disk.Dir)
	r.print("SMALL", simhost.TextJob("HELLO"))
	r.wantLost("error", lostNoRoom)
	r.wantWhole()
	r.wantJobs(1)
}

func TestJobOfOneBadRecordDoesNotMarkTheNext(t *testing.T) {
	wire := func(opcode, flags byte, data ...byte) []byte {
		return (&decode.Record{Flow: decode.FlowPrinter, Flags: flags, Opcode: opcode, Data: data}).Append(nil)
	}
	bad, last := slices.Delete(wire(decode.OpPrint, 0, 0xC2, 0xC3), 10, 11), wire(decode.OpPrint, decode.LastOfChain)
	for status, end := range map[decode.JobStatus][]byte{decode.JobComplete: last, decode.JobCleared: wire(decode.OpClearBuffers, 0)} {
		r := open(t, t.TempDir())
		d := decode.NewDecoder(&decode.Session{ID: "S", Kind: decode.Printer}, r)
		d.Feed(r.now, decode.Host, slices.Concat(bad, end, wire(decode.OpPrint, 0, 0xC1), last))
		if e := r.wantLost("error", lostNoData); e.Incomplete != causeFault || e.Number != 1 || e.Status != status {
			t.Errorf("got %+v, want the first job, %s and marked incomplete", e, status)
		}
		if e := r.wantWhole(); e.Number != 2 {
			t.Errorf("the whole job has the number %d", e.Number)
		}
	}
}
