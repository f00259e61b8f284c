package spool

import (
	"bytes"
	"context"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestJobOfAPrinterNamedLikeADeviceIsRendered(t *testing.T) {
	r := open(t, t.TempDir())
	r.Configure(policy.Spool{Dir: r.root, Formats: []string{extText, extPDF}})
	for _, device := range []string{"PRT01", "CON", "prn", "AUX", "NUL", "LPT1", "COM1", "CONOUT$"} {
		r.print(device, simhost.TextJob("HELLO"))
		e := r.job()
		if e.Failed || !bytes.Contains(read(e, extText), []byte("HELLO")) || !bytes.HasPrefix(read(e, extPDF), []byte("%PDF")) {
			t.Errorf("%s: got %+v, want a text and a PDF", device, e)
		}
	}
}

func TestArchiveIsPrivateInAPublicFolder(t *testing.T) {
	s := newSite(t)
	testkit.LetEveryoneRead(t, s.dir)
	p := s.open(s.onJob("ok"), "")
	paths := p.keep("P").Paths()
	device := filepath.Dir(paths[0])
	for _, path := range slices.Concat(paths, find(p.root, "."+extOwed), []string{p.root, WorkFolder(p.root), filepath.Dir(device), device}) {
		if osfile.Exposure(path) != "" {
			t.Errorf("everyone can read %s", path)
		}
	}
}

func TestScannerDelaysNoJob(t *testing.T) {
	for name, sharing := range testkit.Sharings() {
		t.Run("sharing "+name, func(t *testing.T) {
			s := newSite(t)
			p := s.open(s.onJob("ok"), "")
			scanner := testkit.Scan(t, p.root, sharing)
			p.create = func(path string) (storage, error) {
				scanner.Sweep()
				return createPrivate(path)
			}
			var jobs []*Event
			for range 2 {
				p.send(decode.Session{Device: "P"}, decode.JobComplete)
				jobs = append(jobs, p.job())
			}
			scanner.Stop()
			for _, e := range jobs {
				if e.Failed || len(e.Files) != 3 || !bytes.Contains(read(e, extText), []byte("INVOICE")) {
					t.Errorf("got %+v, want a whole job", e)
				}
			}
			p.wantOwed(len(jobs))
			if left := find(p.root, ".part"); left != nil {
				t.Errorf("%q remain", left)
			}
		})
	}
}

// abandon leaves the draft of a whole job for each device, as a process does that is stopped.
func abandon(t *testing.T, devices ...string) (root string) {
	r := open(t, t.TempDir())
	r.convert = func(ctx context.Context, _ *draft) error { <-ctx.Done(); return ctx.Err() }
	for _, device := range devices {
		r.print(device, simhost.TextJob("HELLO"))
		r.now = r.now.Add(time.Second)
	}
	testkit.Eventually(t, "the jobs to end", func() bool { return len(find(r.root, "ended.part")) == len(devices) })
	r.abort(errStopping)
	r.close()
	return r.root
}

func TestRecoveryWaitsForAFileThatIsHeld(t *testing.T) {
	t.Parallel()
	root := abandon(t, "HELD", "BRIEF")
	ended := find(root, "ended.part")
	release := testkit.Hold(t, ended[0], testkit.ShareNothing)
	testkit.HoldBriefly(t, ended[1], testkit.ShareNothing)

	r := open(t, root)
	for _, device := range []string{"BRIEF", "HELD"} {
		if e := r.job(); e.Device != device || e.Status != decode.JobComplete || read(e, extText) == nil {
			t.Errorf("got %+v, want the whole job of %s", e, device)
		}
		release()
		r.retry()
	}
}

func TestJobWaitsWholeForARenderedFileThatIsHeld(t *testing.T) {
	t.Parallel()
	root := abandon(t, "P")
	text := filepath.Join(filepath.Dir(find(root, "scs.part")[0]), "txt.part")
	if f, err := createPrivate(text); err != nil || f.Close() != nil {
		t.Fatal(err)
	}
	release := testkit.Hold(t, text, testkit.ShareReading)

	r := open(t, root)
	if e := r.job(); len(e.Files) > 0 || !strings.Contains(strings.Join(e.Problems, ""), "will be finished later") {
		t.Fatalf("got %+v, want a job that waits", e)
	}
	release()
	r.retry()
	if e := r.job(); e.Failed || read(e, extText) == nil || len(find(root, ".txt")) != 1 {
		t.Errorf("got %+v, want the whole job, once", e)
	}
}

func TestMarkerThatIsHeldIsDeletedLater(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := s.open(s.onJob("ok"), "")
	p.keep("P")
	marker := find(p.root, "."+extOwed)[0]
	release := testkit.Hold(t, marker, testkit.ShareWriting)
	p.StartOnJob()
	p.wantRun(RunDone, "P", "before the job's marker is free")
	release()
	testkit.Eventually(t, "the marker to go", func() bool { return !exists(marker) })
	if len(p.runs) > 0 {
		t.Errorf("the job ran again: %+v", <-p.runs)
	}
}

func TestRetentionReturnsToAJobThatIsHeld(t *testing.T) {
	r := open(t, t.TempDir())
	r.print("P", simhost.TextJob("HELLO"))
	text := r.job().Paths()[0]
	release := testkit.Hold(t, text, testkit.ShareWriting)
	r.Configure(policy.Spool{Dir: r.root, MaxAge: time.Hour})
	later := time.Now().Add(2 * time.Hour)
	if _, err := r.prune(later); err == nil || !exists(text) {
		t.Fatalf("got the error %v, want one about the file that stays", err)
	}
	release()
	if _, err := r.prune(later); err != nil || len(r.days()) > 0 {
		t.Errorf("got the error %v and the folders %q, want an empty archive", err, r.days())
	}
}
