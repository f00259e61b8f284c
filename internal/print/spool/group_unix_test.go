//go:build unix

package spool

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestGroupReadsNewJobsWhateverTheUmask(t *testing.T) {
	testkit.NeedRoot(t)
	defer syscall.Umask(syscall.Umask(0o077))
	s, group := newSite(t), &Group{ID: 54321}
	p := s.open("", "")
	old := p.keep("P")
	p.close()
	p = s.open("group: 54321, "+s.onJob("ok"), "")
	p.now = p.now.Add(time.Minute)
	job := p.keep("P")

	dir := filepath.Dir(job.Paths()[0])
	want := map[string]fs.FileMode{
		p.root: 0o750, filepath.Dir(dir): 0o750, dir: 0o750,
		WorkFolder(p.root): 0o700, filepath.Join(p.root, owedDir): 0o700, old.Paths()[0]: 0o600,
	}
	for _, path := range job.Paths() {
		want[path] = 0o640
	}
	for path, mode := range want {
		info, err := os.Stat(path)
		if err != nil {
			t.Fatal(err)
		}
		if info.Mode().Perm() != mode || group.Owns(info) != (mode&0o040 != 0) {
			t.Errorf("%s has %v, want %v; that it is the group's is %v", path, info.Mode(), mode, group.Owns(info))
		}
	}
}
