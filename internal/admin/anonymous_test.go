package admin

import (
	"testing"
	"time"
)

func TestDenialsAreLoggedOnceAMinute(t *testing.T) {
	var d denials
	start := time.Now()
	for i, c := range []struct {
		after time.Duration
		due   bool
	}{{0, true}, {time.Second, false}, {59 * time.Second, false}, {time.Minute, true}, {61 * time.Second, false}} {
		if total, due := d.count(start.Add(c.after)); total != i+1 || due != c.due {
			t.Errorf("after %v: got %d and %v, want %d and %v", c.after, total, due, i+1, c.due)
		}
	}
}
