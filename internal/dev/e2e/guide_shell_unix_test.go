//go:build unix

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A shellGuide follows a page whose commands need a real shell, for wildcards and the like.
// The page's proxy must log to events.log.
type shellGuide struct {
	guide
	// before does what the page's prose asks of the reader before a command. It returns the command to run.
	before func(command string) string
}

func newShellGuide(t *testing.T, local *strings.Replacer) *shellGuide {
	g := &shellGuide{guide: guide{t: t, dir: t.TempDir(), local: local}}
	g.instead = map[string]func(string) string{"": g.prepare}
	g.programs = map[string]func([]string) string{"sh": func(args []string) string { return g.inShell(args[1]) }}
	g.blocks = map[string]func(string){"diff": g.editPolicy}
	return g
}

// prepare turns a command into a call of the shell, unless it starts the proxy.
func (g *shellGuide) prepare(command string) string {
	if strings.HasPrefix(command, "tn5250proxy run ") {
		return command
	}
	return "sh -c '" + g.before(command) + "'"
}

// inShell runs a command that must succeed, and returns its output.
func (g *shellGuide) inShell(line string) string {
	cmd := exec.CommandContext(patience(g.t), "sh", "-c", line)
	cmd.Dir = g.dir
	path := filepath.Dir(binary) + string(os.PathListSeparator) + os.Getenv("PATH")
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0", "TZ=UTC", "PATH="+path)
	output, err := cmd.CombinedOutput()
	if err != nil {
		g.t.Fatalf("$ %s: %v\n%s", line, err, output)
	}
	return string(output)
}

// editPolicy applies a diff, and waits until the running proxy has accepted the result.
func (g *shellGuide) editPolicy(block string) {
	const accepted = `"event":"policy.reload","ok":true`
	reloads := g.timesLogged(accepted)
	header, diff, _ := strings.Cut(block, "\n")
	g.patch(filepath.Join(g.dir, strings.TrimPrefix(header, "--- ")), diff)
	g.awaitLogged(accepted, reloads+1)
}

func (g *shellGuide) timesLogged(text string) int {
	log, _ := os.ReadFile(filepath.Join(g.dir, "events.log")) // The proxy may not have made the file yet.
	return strings.Count(string(log), text)
}

func (g *shellGuide) awaitLogged(text string, times int) {
	testkit.Eventually(g.t, text, func() bool { return g.timesLogged(text) >= times })
}
