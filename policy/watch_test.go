package policy

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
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

// watch runs a Watcher that never polls. The function that it returns waits
// for a reload whose rule name or problems contain want.
func watch(t *testing.T, path string) (await func(want string)) {
	t.Helper()
	p, err := Load(path)
	must(t, err)
	results := make(chan string, 100)
	w := NewWatcher(p, func(r Reload) {
		if r.Policy == nil {
			results <- r.Problems.Error()
		} else {
			results <- r.Policy.Rules[0].Name
		}
	})
	w.settle, w.written, w.poll = 10*time.Millisecond, 20*time.Millisecond, time.Hour
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.Run(t.Context())
	}()
	t.Cleanup(func() { <-done })
	return func(want string) {
		t.Helper()
		for {
			select {
			case got := <-results:
				if strings.Contains(got, want) {
					return
				}
			case <-time.After(10 * time.Second):
				t.Fatalf("no reload with %q", want)
			}
		}
	}
}

func TestWatchFollowsEditors(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	await := watch(t, path)

	save(t, path, "in-place")
	await("in-place")
	for _, name := range []string{"renamed-once", "renamed-twice"} {
		save(t, path+".tmp", name)
		must(t, os.Rename(path+".tmp", path))
		await(name)
	}
	save(t, path, "[a, b]")
	await("expected a single value")
	must(t, os.Truncate(path, 0))
	await("the file is empty")
	must(t, os.Remove(path))
	await("cannot read the file")
	save(t, path, "restored")
	await("restored")
}

func TestWatchFollowsLinks(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("symbolic links need a privilege on Windows")
	}
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	save(t, in("v1/p.yaml"), "start")
	must(t, os.Symlink("v1", in("..data")))
	must(t, os.Symlink("..data/p.yaml", in("p.yaml")))
	await := watch(t, in("p.yaml"))

	for _, version := range []string{"v2", "v3"} {
		save(t, in(version+"/p.yaml"), "swapped-"+version)
		must(t, os.Symlink(version, in("..tmp")))
		must(t, os.Rename(in("..tmp"), in("..data")))
		await("swapped-" + version)
		save(t, in(version+"/p.yaml"), "edited-"+version)
		await("edited-" + version)
	}
}

// A write through a hard link in another folder raises no event in the file's own.
func TestWatchPolls(t *testing.T) {
	path, link := filepath.Join(t.TempDir(), "p.yaml"), filepath.Join(t.TempDir(), "link")
	save(t, path, "start")
	must(t, os.Link(path, link))
	p, err := Load(path)
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	var names []string
	w := NewWatcher(p, func(r Reload) {
		names = append(names, r.Policy.Rules[0].Name)
		if len(names) == 2 {
			cancel()
			return
		}
		time.AfterFunc(20*time.Millisecond, func() { // by then Run is back to polling
			f, _ := os.OpenFile(link, os.O_APPEND|os.O_WRONLY, 0)
			_, _ = f.WriteString("-polled")
			_ = f.Close()
		})
	})
	w.settle, w.written, w.poll = time.Millisecond, time.Millisecond, 50*time.Millisecond
	save(t, path, "first")
	w.Run(ctx)
	if diff := cmp.Diff([]string{"first", "first-polled"}, names); diff != "" {
		t.Error(diff)
	}
}

// Each part of the file is a valid policy, and the first would admit everyone.
func TestFileIsNotLoadedWhileItIsWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	p, err := Load(path)
	must(t, err)
	synctest.Test(t, func(t *testing.T) {
		loaded := make(chan int, 1000)
		w := NewWatcher(p, func(r Reload) { loaded <- len(r.Policy.Rules) })
		w.notices = func() *notices { return new(notices) } // events would not follow the test's clock
		go w.Run(t.Context())
		const rules = 20 // which outlast a poll
		text := preamble
		for i := range rules {
			text += fmt.Sprintf("- {match: {client: 10.0.0.%d}, deny: true}\n", i)
			synctest.Wait()
			must(t, os.WriteFile(path, []byte(text), 0o600))
			time.Sleep(writeTime * 9 / 10)
		}
		if got := <-loaded; got != rules {
			t.Errorf("a policy of %d rules was loaded, while %d were being written", got, rules)
		}
	})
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
		w.notices = func() *notices { return new(notices) }
		w.open = func(path string) (*os.File, error) { <-mount; return os.Open(path) }
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		w.Run(ctx) // the test deadlocks unless this returns
		w.Reload()
		if r := <-results; len(results) > 0 || r.Policy != nil || !strings.Contains(r.Problems.Error(), "may have hung") {
			t.Errorf("got %v and %d more", r.Problems, len(results))
		}
	})
}
