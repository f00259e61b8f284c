package shellword

import (
	"os/exec"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestAShellReadsThePathBack(t *testing.T) {
	sh := testkit.NeedProgram(t, "sh")
	for _, path := range []string{"a.cap", "my trace.cap", "it's", "$(echo x)`echo y`;*", "~", `a\b"c`, "größe #1"} {
		word, ok := pathFor("linux", path)
		got, err := exec.CommandContext(t.Context(), sh, "-c", "printf %s "+word).Output()
		if !ok || err != nil || string(got) != path {
			t.Errorf("%q as %s: got %q, %v", path, word, got, err)
		}
	}
}

func TestPath(t *testing.T) {
	for _, tt := range []struct{ system, path, want string }{
		{"linux", "dir/a-1.cap", "dir/a-1.cap"},
		{"linux", "-F", "./-F"},
		{"linux", "two\nlines", ""},
		{"linux", "\x1b[2J", ""},
		{"linux", "\xff", ""},
		{"windows", `C:\a\b.cap`, `C:\a\b.cap`},
		{"windows", `C:\My traces\a&b.cap`, `"C:\My traces\a&b.cap"`},
		{"windows", `%TEMP%.cap`, ""},
		{"windows", `$(x).cap`, ""},
	} {
		if got, ok := pathFor(tt.system, tt.path); got != tt.want || ok != (tt.want != "") {
			t.Errorf("%q on %s: got %q, %t; want %q", tt.path, tt.system, got, ok, tt.want)
		}
	}
}
