package capture

import (
	"os"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

func TestCaptureBesideAScanner(t *testing.T) {
	r := newRig(t, 1e6, 1e7)
	testkit.LetEveryoneRead(t, r.dir)
	scanner := testkit.Scan(t, r.dir, testkit.ShareWriting)
	tap := r.open("AAAAAAAA")
	tap.Keep("")
	testkit.Eventually(t, "the capture to begin", func() bool {
		entries, _ := os.ReadDir(r.dir)
		return len(entries) > 0
	})
	scanner.Sweep()
	sendText(tap, 20)
	path := r.finish(tap, nil).File
	if info, err := os.Stat(path); err != nil || info.Size() < 20_000 || osfile.Exposure(path) != "" {
		t.Fatalf("got the error %v and %q, want a whole, private capture", err, osfile.Exposure(path))
	}

	prune := func() (gone bool) {
		r.folder.mu.Lock()
		defer r.folder.mu.Unlock()
		r.folder.prune(r.folder.settings.Load(), 0)
		_, err := os.Stat(path)
		return err != nil
	}
	if prune() {
		t.Error("a capture was deleted while it was held")
	}
	scanner.Stop()
	if !prune() {
		t.Error("the capture stays after it was released")
	}
}
