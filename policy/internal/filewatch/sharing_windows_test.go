package filewatch

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestReloadBesideAnEditor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	var last string
	w := newTextWatcher(t, path, func(text string) { last = text })

	// The editor saves by renaming, just as the proxy reads.
	reading, err := w.Open(path)
	must(t, err)
	must(t, os.Rename(path, path+"~"))
	save(t, path, "saved")
	must(t, reading.Close())

	release := testkit.Hold(t, path, testkit.ShareNothing)
	w.Reload()
	if last != unreadable {
		t.Fatalf("got %q, want a file that cannot be read", last)
	}
	release()
	if _, due := w.check(t.Context(), new(notifier)); !due {
		t.Error("no reload is due once the editor has let go")
	}

	testkit.HoldBriefly(t, path, testkit.ShareNothing)
	w.Reload()
	if last != "saved" {
		t.Errorf("got %q, want the saved text", last)
	}
}

func TestPollingOpensOnlyAFileThatMayHaveChanged(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	saveAt := func(name string, age time.Duration) {
		save(t, path, name)
		must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-age)))
	}
	saveAt("one", time.Hour)
	w := newTextWatcher(t, path, func(string) {})
	opened := 0
	w.Open = func(path string) (*os.File, error) {
		opened++
		return openAgain(path)
	}
	for range 3 {
		if _, due := w.check(t.Context(), new(notifier)); due || opened != 1 {
			t.Fatalf("an unchanged file was opened %d times, and due is %t", opened, due)
		}
	}
	saveAt("two", time.Minute)
	for range 2 {
		if _, due := w.check(t.Context(), new(notifier)); !due {
			t.Error("a change that kept the size was missed")
		}
	}
}

func TestWatchIgnoresLetterCase(t *testing.T) {
	dir := t.TempDir()
	n := newNotifier()
	defer n.close()
	n.follow(Files{files: map[string]fingerprint{filepath.Join(dir, "Policy.YAML"): {}}})
	testkit.Eventually(t, "the write to be noticed", func() bool {
		save(t, filepath.Join(dir, "policy.yaml"), "saved")
		return n.writtenWithin(testkit.Patience)
	})
}
