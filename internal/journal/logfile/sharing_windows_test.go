package logfile

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var hourly = policy.Rotation{Every: time.Hour}

// countBusy returns a function for Open, which counts the reports of a file that is in use.
func countBusy(n *int) func(decode.Event) {
	return func(e decode.Event) {
		if _, ok := e.(*osfile.Busy); ok {
			*n++
		}
	}
}

// onlyOld returns the one old file of a log.
func onlyOld(t *testing.T, path string) string {
	t.Helper()
	paths, err := List(path)
	if len(paths) != 2 {
		t.Fatalf("got %q and the error %v, want the log and one old file", paths, err)
	}
	return paths[0]
}

func TestRotationWaitsForAViewer(t *testing.T) {
	path, reports := filepath.Join(t.TempDir(), "proxy.log"), 0
	f := open(t, path, hourly, countBusy(&reports))
	write(t, f, "1\n")
	release := testkit.Hold(t, path, testkit.ShareWriting)
	f.written = f.written.Add(-time.Hour)
	write(t, f, "2\n")
	if _, err := testkit.TryHolding(t, path, testkit.ShareReading); err == nil {
		t.Fatal("a viewer could keep the proxy out of the log")
	}
	write(t, f, "3\n")
	release()
	write(t, f, "4\n")
	wantText(t, onlyOld(t, path), "1\n2\n3\n")
	wantText(t, path, "4\n")
	if reports != 1 {
		t.Errorf("got %d reports, want 1", reports)
	}
}

func TestScannerLosesNoLine(t *testing.T) {
	for name, sharing := range testkit.Sharings() {
		t.Run("sharing "+name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "proxy.log")
			f := open(t, path, hourly, func(decode.Event) {})
			scanner := testkit.Scan(t, filepath.Dir(path), sharing)
			for _, line := range []string{"1\n", "2\n", "3\n", "4\n"} {
				write(t, f, line)
				scanner.Sweep()
				f.written = f.written.Add(-time.Hour)
			}
			scanner.Stop()
			paths, _ := List(path)
			var all []byte
			for _, path := range paths {
				text, _ := osfile.ReadFile(path)
				all = append(all, text...)
			}
			if string(all) != "1\n2\n3\n4\n" {
				t.Errorf("got %q in %q", all, paths)
			}
		})
	}
}

func TestLogThatIsHeldAtTheStartGoesToASpare(t *testing.T) {
	t.Parallel()
	path, reports := filepath.Join(t.TempDir(), "proxy.log"), 0
	create(t, path, "1\n")
	release := testkit.Hold(t, path, testkit.ShareReading)
	f := open(t, path, policy.Rotation{}, countBusy(&reports))
	write(t, f, "2\n")
	write(t, f, "3\n")
	release()
	write(t, f, "4\n")
	wantText(t, onlyOld(t, path), "2\n3\n")
	wantText(t, path, "1\n4\n")
	if reports != 1 {
		t.Errorf("got %d reports, want 1", reports)
	}
}

func TestListIgnoresLetterCase(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"proxy.log", "proxy.log.1.gz", "proxy-2026-03-04T05-06-07.000.log", "other.log"} {
		create(t, filepath.Join(dir, name), "")
	}
	if paths, err := List(filepath.Join(dir, "Proxy.LOG")); len(paths) != 3 {
		t.Errorf("got %q and the error %v, want three files", paths, err)
	}
}
