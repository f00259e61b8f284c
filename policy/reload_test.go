package policy

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// save writes a policy whose one rule has the given name.
func save(t *testing.T, path, name string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(preamble+"- name: "+name), 0o600))
}

func TestReloadSaysWhatNeedsARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	write := func(text string) { must(t, os.WriteFile(path, []byte("hosts: {a: {address: h}}\n"+text), 0o600)) }
	write("listeners: [{listen: ':1'}, {listen: ':2', name: two}, {listen: ':3'}]")
	p, err := Load(path)
	must(t, err)
	var got [][]string
	w := NewWatcher(p, func(r Reload) { got = append(got, r.Restart) })

	w.Reload()
	write("listeners: [{listen: ':1', keepalive: 9s}, {listen: ':5', name: two}, {listen: ':4'}]\nlog: {file: x, format: json}")
	w.Reload()
	w.Reload() // the restart is still owed
	owed := []string{"log.file changed", "log.format changed"}
	if diff := cmp.Diff([][]string{nil, owed, owed}, got); diff != "" {
		t.Error(diff)
	}
}

func TestHungReadHoldsNobody(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	p, err := Load(path)
	must(t, err)
	synctest.Test(t, func(t *testing.T) {
		results, mount := make(chan Reload, 10), make(chan struct{})
		defer close(mount)
		w := NewWatcher(p, func(r Reload) { results <- r })
		w.files.PollOnly = true
		w.files.Open = func(path string) (*os.File, error) { <-mount; return os.Open(path) }
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		w.Run(ctx) // the test deadlocks unless this returns
		w.Reload()
		if r := <-results; len(results) > 0 || r.Policy != nil || !strings.Contains(r.Problems.Error(), "may have hung") {
			t.Errorf("got %v and %d more", r.Problems, len(results))
		}
	})
}

func TestReloadSaysWhatIsWrongWithTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	p, err := Load(path)
	must(t, err)
	var last Reload
	w := NewWatcher(p, func(r Reload) { last = r })
	reloadFails := func(want string) {
		t.Helper()
		w.Reload()
		if last.Policy != nil || !strings.Contains(last.Problems.Error(), want) {
			t.Errorf("got %+v, want %q", last, want)
		}
	}

	save(t, path, "[a, b]")
	reloadFails("expected a single value")
	must(t, os.Truncate(path, 0))
	reloadFails("the file is empty")
	must(t, os.Remove(path))
	reloadFails("cannot read the file")
	save(t, path, "restored")
	w.Reload()
	if last.Policy == nil || last.Policy.Rules[0].Name != "restored" {
		t.Errorf("got %+v, want the restored policy", last)
	}
}
