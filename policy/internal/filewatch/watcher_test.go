package filewatch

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

func save(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

// unreadable is the result of loading a file that cannot be read.
const unreadable = "(unreadable)"

// newTextWatcher loads one file, and returns a Watcher that gives apply its text at each reload.
func newTextWatcher(t *testing.T, path string, apply func(text string)) *Watcher[string] {
	t.Helper()
	loaded := NewFiles(os.Open)
	_, err := loaded.Read(path)
	must(t, err)
	load := func(files Files, _ func() bool) string {
		data, err := files.Read(path)
		if err != nil {
			return unreadable
		}
		return string(data)
	}
	return New(loaded, Handler[string]{Load: load, Apply: apply, Stalled: apply})
}

// watch runs a Watcher that never polls. The function that it returns waits
// for a reload whose text is want.
func watch(t *testing.T, path string) (await func(want string)) {
	t.Helper()
	results := make(chan string, 100)
	w := newTextWatcher(t, path, func(text string) { results <- text })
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
				if got == want {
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
	must(t, os.Truncate(path, 0))
	await("")
	must(t, os.Remove(path))
	await(unreadable)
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
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	var names []string
	w := newTextWatcher(t, path, func(text string) {
		names = append(names, text)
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

// The first part of a policy may be valid alone, and admit a client that the last rule denies.
func TestFileIsNotLoadedWhileItIsWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	save(t, path, "start")
	synctest.Test(t, func(t *testing.T) {
		loaded := make(chan int, 1000)
		w := newTextWatcher(t, path, func(text string) { loaded <- strings.Count(text, "\n") })
		w.PollOnly = true
		go w.Run(t.Context())
		const rules = 20 // which outlast a poll
		var text string
		for i := range rules {
			text += fmt.Sprintf("- {match: {client: 10.0.0.%d}, deny: true}\n", i)
			synctest.Wait()
			save(t, path, text)
			time.Sleep(writeTime * 9 / 10)
		}
		if got := <-loaded; got != rules {
			t.Errorf("a policy of %d rules was loaded, while %d were being written", got, rules)
		}
	})
}
