package policy

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestSpool(t *testing.T) {
	parse := func(spool string) (*Policy, error) {
		return Parse(filepath.Join("etc", "p.yaml"), []byte("hosts: {h: {address: ibmi}}\nlisteners: [{listen: \":2323\"}]\nspool: "+spool))
	}
	dir := filepath.Join("etc", "jobs")
	for text, want := range map[string]Spool{
		"{dir: jobs}":              {Dir: dir, Formats: []string{"txt", "pdf"}},
		"{dir: jobs, formats: []}": {Dir: dir},
		"{dir: jobs, formats: [PDF, pdf], font: a.ttf, max_age: 2d, max_size: 1GB}": {Dir: dir, Formats: []string{"pdf"}, Font: filepath.Join("etc", "a.ttf"), MaxAge: 2 * day, MaxSize: 1e9},
	} {
		if p, err := parse(text); err != nil {
			t.Errorf("%s: %v", text, err)
		} else if !reflect.DeepEqual(p.Spool, want) {
			t.Errorf("%s gives %+v, want %+v", text, p.Spool, want)
		}
	}
	for text, want := range map[string]string{"{formats: txt}": `no "dir"`, "{dir: a, formats: [docx]}": "txt or pdf"} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", text, err, want)
		}
	}
	reasons := restartReasons(&Policy{}, &Policy{Spool: Spool{Dir: "a", Font: "b", MaxSize: 1, Formats: []string{"txt"}}})
	if got := strings.Join(reasons, ", "); got != "spool.dir changed, spool.font changed" {
		t.Errorf("a restart is needed because %s", got)
	}
}
