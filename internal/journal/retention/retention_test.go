package retention

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestPrune(t *testing.T) {
	now := time.Now()
	for _, tt := range []struct {
		name string
		age  time.Duration
		size int64
		want string
	}{
		{"within limits", 9 * time.Hour, 40, "a b busy c foreign"},
		{"by age", 150 * time.Minute, 40, "a busy c foreign"},
		{"by size", 9 * time.Hour, 29, "a busy foreign"},
		{"no room", 9 * time.Hour, 0, "busy foreign"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			dir := t.TempDir()
			for i, name := range []string{"a", "c", "b", "busy", "foreign"} {
				path, at := filepath.Join(dir, name), now.Add(-time.Duration(i+1)*time.Hour)
				if err := os.WriteFile(path, make([]byte, 10), 0o600); err != nil {
					t.Fatal(err)
				}
				if err := os.Chtimes(path, at, at); err != nil {
					t.Fatal(err)
				}
			}
			r, err := Prune(dir, now, Limits{MaxAge: tt.age, MaxSize: tt.size,
				Owns: func(name string) bool { return name != "foreign" }, Busy: func(name string) bool { return name == "busy" }})
			entries, _ := os.ReadDir(dir)
			var left []string
			for _, e := range entries {
				left = append(left, e.Name())
			}
			gone := 5 - len(left)
			if got := strings.Join(left, " "); got != tt.want || err != nil || r != (Result{gone, int64(10 * gone), int64(40 - 10*gone)}) {
				t.Errorf("left %q with %+v and error %v, want %q", got, r, err, tt.want)
			}
		})
	}
}
