package testkit

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestSegmentation(t *testing.T) {
	steps := Steps(t, "# a note\r", "H 0102 03\r", "H 04", "", "C 05")
	if diff := cmp.Diff(Steps(t, "H 01020304", "C 05"), Merge(steps)); diff != "" {
		t.Errorf("Merge (-want +got):\n%s", diff)
	}
	if diff := cmp.Diff(Steps(t, "H 0102", "H 03", "H 04", "C 05"), Split(steps, 2)); diff != "" {
		t.Errorf("Split (-want +got):\n%s", diff)
	}
	if diff := cmp.Diff([]byte{1, 2, 3, 4}, Stream(steps, true)); diff != "" {
		t.Errorf("Stream (-want +got):\n%s", diff)
	}
}

func TestParseTraceNamesTheBadLine(t *testing.T) {
	for _, text := range []string{"H 00\nX 00", "H 00\nC 0g"} {
		if _, err := ParseTrace(text); err == nil || !strings.HasPrefix(err.Error(), "line 2:") {
			t.Errorf("%q: got %v, want an error for line 2", text, err)
		}
	}
}

type verdict struct {
	testing.TB
	got string
}

func (v *verdict) Fatalf(string, ...any) { v.got = "fail" }
func (v *verdict) Skipf(string, ...any)  { v.got = "skip" }

func TestNothingIsSkippedInCI(t *testing.T) {
	for ci, want := range map[string]string{"": "skip", "true": "fail"} {
		t.Setenv("CI", ci)
		v := &verdict{TB: t}
		NeedProgram(v, "no-such-program")
		if v.got != want {
			t.Errorf("CI=%q: got %q, want %q", ci, v.got, want)
		}
	}
}
