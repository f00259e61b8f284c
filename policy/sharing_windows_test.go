package policy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

func TestReloadBesideAnEditor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	p, err := Load(path)
	must(t, err)
	var last Reload
	w := NewWatcher(p, func(r Reload) { last = r })

	// The editor saves by renaming, just as the proxy reads.
	reading, err := w.open(path)
	must(t, err)
	must(t, os.Rename(path, path+"~"))
	save(t, path, "saved")
	must(t, reading.Close())

	release := testkit.Hold(t, path, testkit.ShareNothing)
	w.Reload()
	if last.Policy != nil || !strings.Contains(last.Problems.Error(), "cannot read") {
		t.Fatalf("got %+v, want a file that cannot be read", last)
	}
	release()
	if _, due := w.look(t.Context(), new(notices)); !due {
		t.Error("no reload is due once the editor has let go")
	}

	testkit.HoldBriefly(t, path, testkit.ShareNothing)
	w.Reload()
	if last.Policy == nil || last.Policy.Rules[0].Name != "saved" {
		t.Errorf("got %+v, want the saved policy", last)
	}
}

func TestPollingOpensOnlyAFileThatMayHaveChanged(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	saveAt := func(name string, age time.Duration) {
		save(t, path, name)
		must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-age)))
	}
	saveAt("one", time.Hour)
	p, err := Load(path)
	must(t, err)
	w, opened := NewWatcher(p, func(Reload) {}), 0
	w.open = func(path string) (*os.File, error) {
		opened++
		return openAgain(path)
	}
	for range 3 {
		if _, due := w.look(t.Context(), new(notices)); due || opened != 1 {
			t.Fatalf("an unchanged file was opened %d times, and due is %t", opened, due)
		}
	}
	saveAt("two", time.Minute)
	for range 2 {
		if _, due := w.look(t.Context(), new(notices)); !due {
			t.Error("a change that kept the size was missed")
		}
	}
}

func TestWatchIgnoresLetterCase(t *testing.T) {
	dir := t.TempDir()
	n := newNotices()
	defer n.close()
	n.follow(sources{files: map[string]fingerprint{filepath.Join(dir, "Policy.YAML"): {}}})
	testkit.Eventually(t, "the write to be noticed", func() bool {
		save(t, filepath.Join(dir, "policy.yaml"), "saved")
		return n.writtenWithin(testkit.Patience)
	})
}

func TestSecretThatEveryoneCanReadIsWarnedOf(t *testing.T) {
	dir := t.TempDir()
	token := filepath.Join(dir, "token")
	must(t, osfile.WriteFile(token, []byte(strings.Repeat("0123456789abcdef", 3))))
	warnings := func() string {
		p, err := Parse(filepath.Join(dir, "p.yaml"), []byte("admin: {listen: '127.0.0.1:9090', token_file: token}\n"+preamble+"- name: r"))
		must(t, err)
		return p.Warnings.Error()
	}
	if got := warnings(); strings.Contains(got, "others can read") {
		t.Errorf("a private file: got %q", got)
	}
	testkit.LetEveryoneRead(t, token)
	if got := warnings(); !strings.Contains(got, "others can read") || !strings.Contains(got, "remove Everyone") {
		t.Errorf("a public file: got %q", got)
	}
}
