package policy

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

// watchSlowLoad starts a reload of a policy that takes a minute to load, because it
// names sixty files that each take a second to open. It calls meanwhile two seconds into
// the load, and returns the first result and how long that took.
func watchSlowLoad(t *testing.T, meanwhile func(path string)) (first Reload, took time.Duration) {
	dir := t.TempDir()
	path := filepath.Join(dir, "p.yaml")
	save(t, path, "start")
	p, err := Load(path)
	must(t, err)
	const files = 60
	for i := range files {
		must(t, os.WriteFile(filepath.Join(dir, numbered("#.csv")(i)), []byte("client,device\n::1,A"), 0o600))
	}
	must(t, os.WriteFile(path, []byte(preamble+repeated(files, "- device_map: '#.csv'")), 0o600))

	synctest.Test(t, func(t *testing.T) {
		results, opening, ended := make(chan Reload, 10), make(chan struct{}, 10*files), make(chan struct{})
		defer close(ended)
		w := NewWatcher(p, func(r Reload) { results <- r })
		w.files.PollOnly = true
		w.files.Open = func(name string) (*os.File, error) {
			if name != path {
				opening <- struct{}{}
				select {
				case <-time.After(time.Second):
				case <-ended:
				}
			}
			return os.Open(name)
		}
		start := time.Now()
		go w.Run(t.Context())
		for range 3 {
			<-opening
		}
		meanwhile(path)
		first = <-results
		took = time.Since(start)
	})
	return first, took
}

func TestNewerSaveReplacesOneThatIsLoading(t *testing.T) {
	first, took := watchSlowLoad(t, func(path string) { save(t, path, "newer") })
	if first.Policy == nil || first.Policy.Rules[0].Name != "newer" || took > 30*time.Second {
		t.Errorf("after %v, the first result was not the newer policy: %v", took, first.Problems)
	}
}

func TestLongLoadIsNotAHungMount(t *testing.T) {
	first, took := watchSlowLoad(t, func(string) {})
	if first.Policy == nil || len(first.Policy.Rules) != 60 {
		t.Errorf("after %v, the first result was not the long policy: %v", took, first.Problems)
	}
}
