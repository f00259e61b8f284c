package logfile

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func open(t *testing.T, path string, rotation policy.Rotation, report func(decode.Event)) *File {
	t.Helper()
	f, err := Open(path, rotation, report)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return f
}

func write(t *testing.T, w io.Writer, lines string) {
	t.Helper()
	if _, err := io.WriteString(w, lines); err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("got %.60q of %d bytes and the error %v, want %.60q of %d", got, len(got), err, want, len(want))
	}
}

func TestFullDiskLeavesWholeLines(t *testing.T) {
	for name, output := range map[string]func(*testing.T, string) io.Writer{
		"plain": func(t *testing.T, path string) io.Writer { return open(t, path, policy.Rotation{}, nil) },
		"rotated": func(t *testing.T, path string) io.Writer {
			return open(t, path, policy.Rotation{MaxFileSize: 1e9}, nil)
		},
		"redirected by a shell": func(t *testing.T, path string) io.Writer {
			file, err := os.Create(path)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { file.Close() })
			return WholeLines(file)
		},
	} {
		t.Run(name, func(t *testing.T) {
			disk := testkit.SmallDisk(t, 1<<20)
			path := filepath.Join(disk.Dir, "events.log")
			w := output(t, path)
			write(t, w, "before\n")
			disk.Fill()
			if n, err := io.WriteString(w, "fits\n"+strings.Repeat("x", 1<<17)+"\n"); n != len("fits\n") || err == nil {
				t.Errorf("wrote %d bytes with the error %v, want the first line and an error", n, err)
			}
			wantText(t, path, "before\nfits\n")
			disk.Free()
			write(t, w, "after\n")
			wantText(t, path, "before\nfits\nafter\n")
		})
	}
}

func TestTornLineOfAnEarlierRunSpoilsNoOther(t *testing.T) {
	path := filepath.Join(t.TempDir(), "events.log")
	create(t, path, "whole\ntor")
	for range 2 {
		write(t, open(t, path, policy.Rotation{}, nil), "next\n")
	}
	wantText(t, path, "whole\ntor\nnext\nnext\n")
}

func TestPruneTakesOnlyOldLogsAndSaysSo(t *testing.T) {
	old := func(hours time.Duration, ext string) string {
		return "events-" + time.Now().Add(-hours*time.Hour).UTC().Format(stampLayout) + ext
	}
	first, second, third := old(1, ".log"), old(40, ".log"), old(50, ".log.gz")
	names := []string{"events-notes.log", old(99, ".txt"), "x" + old(99, ".log"), first, second, second + ".gz", third}
	for rotation, kept := range map[policy.Rotation]int{
		{MaxFileSize: 1e9}: 7, {MaxFiles: 3}: 7, {MaxFiles: 2}: 6, {MaxFiles: 1}: 4, {MaxAge: 25 * time.Hour}: 6, {MaxAge: 24 * time.Hour}: 4,
	} {
		dir := t.TempDir()
		for _, name := range names {
			create(t, filepath.Join(dir, name), "line\n")
		}
		var got, want []Prune
		write(t, open(t, filepath.Join(dir, "events.log"), rotation, func(e decode.Event) { got = append(got, *e.(*Prune)) }), "event\n")
		if gone := len(names) - kept; gone > 0 {
			want = []Prune{{Dir: dir, Files: gone, Bytes: int64(5 * gone)}}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%+v: reported %+v, want %+v", rotation, got, want)
		}
		for i, name := range names {
			if _, err := os.Stat(filepath.Join(dir, name)); (err == nil) != (i < kept) {
				t.Errorf("%+v: looking for %s gave %v", rotation, name, err)
			}
		}
	}
}

func TestQuickRotationsLoseNothing(t *testing.T) {
	const files = 5
	dir, line := t.TempDir(), strings.Repeat("x", 600_000)+"\n"
	f := open(t, filepath.Join(dir, "events.log"), policy.Rotation{MaxFileSize: 1 << 20}, nil)
	for range files {
		write(t, f, line)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "*"))
	if len(paths) != files {
		t.Errorf("got %q, want %d files", paths, files)
	}
	for _, path := range paths {
		wantText(t, path, line)
	}
}
