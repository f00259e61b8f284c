//go:build unix

package e2e

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestVersionOfACheckoutNamesItsCommit(t *testing.T) {
	t.Parallel()
	commit, err := exec.Command(testkit.NeedProgram(t, "git"), "rev-parse", "--short=12", "HEAD").Output()
	if err != nil {
		testkit.Missing(t, "a git checkout")
	}
	if exec.Command("git", "describe", "--exact-match", "--tags").Run() == nil {
		commit = []byte("version v") // the tag names it
	}
	if got := run(t, t.TempDir(), "--version").stdout; !strings.Contains(got, strings.TrimSpace(string(commit))) {
		t.Errorf("got %q, want %s in it", got, commit)
	}
}
