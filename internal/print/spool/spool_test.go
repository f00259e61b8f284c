package spool

import (
	"bytes"
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A rig is an archive, and the jobs that it has reported.
type rig struct {
	*Archive
	t      *testing.T
	events chan *Event
	now    time.Time
	close  func()
}

func open(t *testing.T, dir string) *rig {
	t.Helper()
	r := &rig{t: t, events: make(chan *Event, 100), now: time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)}
	var err error
	r.Archive, err = Open(policy.Spool{Dir: dir, Formats: []string{"txt"}}, decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		if job, ok := e.(*Event); ok {
			r.events <- job
		}
	}))
	if err != nil {
		t.Fatal(err)
	}
	r.close = sync.OnceFunc(func() {
		if err := r.Close(context.Background()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.close)
	return r
}

func record(data []byte) *decode.PrinterRecord {
	return &decode.PrinterRecord{From: decode.Host, Opcode: decode.OpPrint, Data: data}
}

func (r *rig) print(device string, records ...[]byte) {
	s, job := &decode.Session{ID: "S", Device: device}, &decode.PrintJob{Status: decode.JobComplete}
	for _, data := range records {
		r.Observe(r.now, s, record(data))
		job.Bytes += int64(len(data))
	}
	r.Observe(r.now, s, job)
}

func (r *rig) job() *Event {
	r.t.Helper()
	select {
	case e := <-r.events:
		return e
	case <-time.After(testkit.Patience):
		r.t.Fatal("no job was reported")
		return nil
	}
}

// read returns one of a job's files, or nil.
func read(e *Event, ext string) []byte {
	for _, path := range e.Paths() {
		if filepath.Ext(path) == "."+ext {
			data, _ := os.ReadFile(path)
			return data
		}
	}
	return nil
}

func find(dir, suffix string) (paths []string) {
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if strings.HasSuffix(path, suffix) {
			paths = append(paths, path)
		}
		return nil
	})
	return paths
}

func TestDeviceNamesStayInside(t *testing.T) {
	r := open(t, t.TempDir())
	for device, want := range map[string]string{
		"PRT01": "PRT01", "p$#@": "P$#@", "": "UNKNOWN", "..": "__", "../../x": "______X", `C:\x`: "C__X", "con": "CON_",
		"LPT1": "LPT1_", "NUL.txt": "NUL_TXT", "-rf x": "_RF_X", "É\x00": "__", strings.Repeat("A", 300): strings.Repeat("A", 32),
	} {
		r.print(device, simhost.TextJob("HELLO"))
		e := r.job()
		if e.Dir() != filepath.Join("2026-03-04", want) || e.Device != device || !bytes.Contains(read(e, extText), []byte("HELLO")) {
			t.Errorf("%q is kept in %s as %+v, want the folder %s", device, e.Dir(), e, want)
		}
	}
}

func TestJobSeenTwiceIsKeptOnce(t *testing.T) {
	dir := t.TempDir()
	for i, line := range []string{"SAME", "SAME", "OTHER"} {
		r := open(t, dir)
		r.now = r.now.Add(time.Duration(i))
		r.print("P", simhost.TextJob(line))
		if text := read(r.job(), extText); !bytes.Contains(text, []byte(line)) {
			t.Errorf("got %q, want %s", text, line)
		}
		r.close()
	}
	if got := find(dir, ".scs"); len(got) != 2 {
		t.Errorf("got %q, want two jobs", got)
	}
}

func TestJobsOfOneInstantKeepTheirOwnFiles(t *testing.T) {
	r := open(t, t.TempDir())
	for range 3 {
		r.print("P", simhost.TextJob("LABEL"))
	}
	r.close()
	if got := find(r.root, ".scs"); len(got) != 3 {
		t.Errorf("got %q, want three jobs", got)
	}
}

type hookedFile struct {
	storage
	before func() error
}

func (f hookedFile) Write(p []byte) (int, error) {
	if err := f.before(); err != nil {
		return 0, err
	}
	return f.storage.Write(p)
}

// beforeWrite puts a hook in front of each write to one kind of file.
func (r *rig) beforeWrite(ext string, hook func() error) {
	r.create = func(path string) (storage, error) {
		f, err := createPrivate(path)
		if filepath.Base(path) == ext+".part" {
			f = hookedFile{f, hook}
		}
		return f, err
	}
}

func TestSlowDiskCutsTheCopyShort(t *testing.T) {
	r := open(t, t.TempDir())
	thaw := make(chan struct{})
	r.beforeWrite(extRaw, func() error { <-thaw; return nil })
	r.convert = func(context.Context, *draft) error { return nil }
	r.print("P", append(slices.Repeat([][]byte{make([]byte, 1<<20)}, 2*queueLimit>>20+2), []byte("tail"))...)
	close(thaw)
	e := r.job()
	if raw := read(e, extRaw); e.Incomplete != causeBehind || len(raw) == 0 || bytes.HasSuffix(raw, []byte("tail")) {
		t.Errorf("got %d bytes and %+v, want the start of the job, marked incomplete", len(raw), e)
	}
}

func TestJobWaitsOutAFullDisk(t *testing.T) {
	r := open(t, t.TempDir())
	var full error = syscall.ENOSPC
	r.beforeWrite(extSidecar, func() error { return full })
	r.print("P", simhost.TextJob("HELLO"))
	if e := r.job(); !e.Failed || len(e.Files) > 0 || len(find(r.root, ".txt")) > 0 {
		t.Fatalf("got %+v, want a job that waits", e)
	}
	full = nil
	r.retry()
	if e := r.job(); e.Failed || read(e, extText) == nil {
		t.Errorf("got %+v, want the whole job", e)
	}
}

func TestDeletedDraftIsReportedAndHoldsUpNoOther(t *testing.T) {
	r := open(t, t.TempDir())
	var full error = syscall.ENOSPC
	r.beforeWrite(extSidecar, func() error { return full })
	for _, device := range []string{"GONE", "KEPT"} {
		r.print(device, simhost.TextJob("HELLO"))
		r.job()
	}
	r.stuck[0].discard()
	full = nil
	r.retry()
	if e := r.job(); e.Device != "GONE" || !e.Failed || e.Incomplete == "" || len(e.Files) > 0 {
		t.Errorf("got %+v, want a job that is lost", e)
	}
	if e := r.job(); e.Failed || read(e, extText) == nil {
		t.Errorf("got %+v, want the whole job", e)
	}
}

func TestPanicInRenderingKeepsTheRawStream(t *testing.T) {
	r := open(t, t.TempDir())
	r.convert = func(context.Context, *draft) error { panic("oops") }
	for range renderers + 1 {
		r.print("P", []byte("raw"))
		if e := r.job(); string(read(e, extRaw)) != "raw" || !strings.Contains(strings.Join(e.Problems, ""), "oops") {
			t.Errorf("got %+v", e)
		}
	}
}

func TestUnrenderedJobsAreFinishedAtTheNextStart(t *testing.T) {
	const jobs = renderers + 3
	r := open(t, t.TempDir())
	r.convert = func(ctx context.Context, _ *draft) error { <-ctx.Done(); return ctx.Err() }
	for range jobs {
		r.print("P", simhost.TextJob("HELLO"))
	}
	testkit.Eventually(t, "raw data to pass the stalled renderers", func() bool { return len(find(r.root, "ended.part")) == jobs })
	r.abort(errStopping)
	r.close()

	r = open(t, r.root)
	for range jobs {
		if e := r.job(); !e.Recovered || e.Status != decode.JobComplete || e.Incomplete != "" || e.Pages != 1 {
			t.Errorf("got %+v, want a whole job, recovered", e)
		}
	}
	if left := find(r.root, ".part"); left != nil {
		t.Errorf("%q remain", left)
	}
}

func TestGapMarksOneJob(t *testing.T) {
	r := open(t, t.TempDir())
	r.Observe(r.now, &decode.Session{ID: "S"}, &decode.Gap{From: decode.Host, Bytes: 9})
	for _, want := range []string{causeGap, ""} {
		r.print("P", simhost.TextJob("HELLO"))
		if e := r.job(); e.Incomplete != want || e.Failed {
			t.Errorf("got %+v, want incomplete %q", e, want)
		}
	}
}

func TestEveryJobWithABadRecordIsMarked(t *testing.T) {
	r := open(t, t.TempDir())
	wire := func(flags byte, data ...byte) []byte {
		return (&decode.Record{Flow: decode.FlowPrinter, Flags: flags, Opcode: decode.OpPrint, Data: data}).Append(nil)
	}
	good, end := wire(0, 0xC1), wire(decode.LastOfChain)
	bad := slices.Delete(wire(0, 0xC2, 0xC3), 10, 11)
	d := decode.NewDecoder(&decode.Session{ID: "S"}, r)
	for i, want := range []string{causeFault, causeFault, "", causeFault} {
		d.Feed(r.now, decode.Host, good)
		if want != "" {
			d.Feed(r.now, decode.Host, bad)
		}
		d.Feed(r.now, decode.Host, end)
		if e := r.job(); e.Incomplete != want {
			t.Errorf("job %d: got incomplete %q, want %q", i+1, e.Incomplete, want)
		}
	}
}

func TestDoubtfulTextIsReported(t *testing.T) {
	for stream, want := range map[string]string{"2BD1038103 C1 7C": "code page 274", "C1 3505C2C3": "ends inside a control", "2BFD0800 0040 0000 0500 C1": "grid lines",
		"2BD2040D0164 C1": "not shown: justified text", "01 C1": "1 unknown control"} {
		r := open(t, t.TempDir())
		r.print("P", testkit.Hex(stream))
		if e := r.job(); len(e.Problems) != 1 || !strings.Contains(e.Problems[0], want) {
			t.Errorf("%s: got %q, want %q", stream, e.Problems, want)
		}
	}
}

func TestJobLeftInMidStreamClaimsNoRecordCount(t *testing.T) {
	r := open(t, t.TempDir())
	r.Observe(r.now, &decode.Session{ID: "S", Device: "P"}, record(simhost.TextJob("HELLO")))
	r.close()

	e := open(t, r.root).job()
	fields := string(eventlog.Keep(r.now, nil, e).Line())
	if sidecar := string(read(e, extSidecar)); strings.Contains(fields, `"records"`) || strings.Contains(sidecar, `"records"`) || !strings.Contains(sidecar, causeStopped) {
		t.Errorf("got the fields %v and the sidecar %s", fields, sidecar)
	}
}

func TestRetentionTakesWholeJobsAndNothingElse(t *testing.T) {
	r := open(t, t.TempDir())
	r.print("P", simhost.TextJob("OLD"))
	old := r.job().Paths()
	r.now = r.now.Add(time.Second)
	r.print("P", simhost.TextJob("NEW"))
	young := r.job().Paths()
	dir := filepath.Dir(old[0])
	foreign := []string{filepath.Join(dir, "notes.txt"), old[0] + ".bak", filepath.Join(dir, "Copy of "+filepath.Base(old[0])), filepath.Join(r.root, filepath.Base(old[0]))}
	for _, path := range slices.Concat(foreign, old, young[:1]) {
		if err := os.WriteFile(path, []byte("x"), 0o600); err != nil {
			t.Fatal(err)
		}
		_ = os.Chtimes(path, time.Time{}, time.Now().Add(-48*time.Hour))
	}
	r.Configure(policy.Spool{Dir: r.root, MaxAge: time.Hour})
	testkit.Eventually(t, "the old job to go", func() bool { return !slices.ContainsFunc(old, exists) })
	r.close()
	for _, path := range slices.Concat(foreign, young) {
		if !exists(path) {
			t.Errorf("%s was deleted", path)
		}
	}
}

func TestFindSeesEarlierRuns(t *testing.T) {
	r := open(t, t.TempDir())
	for _, device := range []string{"D", "C", "B", "A"} {
		r.print(device, simhost.TextJob("HELLO"))
		r.now = r.now.Add(8 * time.Hour)
	}
	r.close()
	got := ""
	for _, j := range pageOf(t, open(t, r.root).Archive, Query{Limit: 3}).Jobs {
		got += j.Device
	}
	if got != "ABC" {
		t.Errorf("got the jobs of %s, want ABC", got)
	}
}

func TestRecordsDoNotAllocate(t *testing.T) {
	a, err := newArchive(policy.Spool{}, decode.Observers{})
	if err != nil {
		t.Fatal(err)
	}
	s, e, spare := &decode.Session{ID: "S"}, record(make([]byte, 768)), a.queue.waiting
	round := func() {
		for range 20 {
			a.Observe(time.Time{}, s, e)
		}
		a.queue.take(&spare)
	}
	round()
	if n := testing.AllocsPerRun(100, round); n > 0 {
		t.Errorf("20 records make %v allocations", n)
	}
}

func TestBadRecordIsRememberedThroughAnUpgrade(t *testing.T) {
	before, after := open(t, t.TempDir()), open(t, t.TempDir())
	before.Observe(before.now, &decode.Session{ID: "S", Kind: decode.Printer}, &decode.Fault{From: decode.Host})
	printer, _ := before.Printer("S", testkit.Patience)
	after.Adopt("S", printer)
	after.print("P", simhost.TextJob("HELLO"))
	if e := after.job(); e.Incomplete != causeFault {
		t.Errorf("got %+v, want a job that is marked incomplete", e)
	}
}
