package e2e

import (
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// buildRelease returns the program as it was at a commit.
func buildRelease(t *testing.T, release string) string {
	source := sourceOf(t, release)
	// A release may use modules that today's code does not. Listing its packages downloads them.
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-buildvcs=false", "./cmd/tn5250proxy")
	list.Dir, list.Stderr = source, t.Output()
	if err := list.Run(); err != nil {
		testkit.Missing(t, "the Go modules that release "+release+" uses")
	}
	program := filepath.Join(t.TempDir(), "program")
	runTool(t, source, "go", "build", "-buildvcs=false", "-o", program, "./cmd/tn5250proxy")
	return program
}

func TestUpgradesWithTheFirstReleaseThatHadThem(t *testing.T) {
	t.Parallel()
	release := buildRelease(t, "a0c238a")
	t.Run("a capture", func(t *testing.T) { captureEndsIfTheOldProcessSaysNothingOfSecrets(t, release) })
	t.Run("from it", func(t *testing.T) { sessionsOutliveAChangeOfProgram(t, release, binary) })
	t.Run("back to it", func(t *testing.T) { sessionsOutliveAChangeOfProgram(t, binary, release) })
}

func sessionsOutliveAChangeOfProgram(t *testing.T, from, to string) {
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw", "BERT": "bertspw"}})
	policy := network(addr, "password_level: 0", fromLoopback, `rules: [{device: "WH{1..9}", max_failures: 1, hold: {for: 1h, password_after: 0s}}]`+"\n")
	f := &floor{host: host, desk: openDeskWith(t, func(t *testing.T, policy string) *proxy { return startInstalledFrom(t, from, policy) }, policy, "")}
	var nameless simclient.Config
	working := f.signOn("10.1.0.1", nameless, "ANNA")
	f.lose(f.signOn("10.1.0.2", nameless, "BERT"))
	press(t, f.arrive("10.1.0.3", nameless, "Sign On"), "CPF1120", "NOBODY", "guess")
	f.wait("address.blocked", 1)

	old := f.process().Pid
	f.install(to)
	f.signal(syscall.SIGUSR2)
	f.wait("server.upgrade", 1).want(t, "ok", "true")
	awaitExit(t, old)

	returning := f.arrive("10.1.0.2", nameless, passwordScreen)
	press(t, returning, "NO MATCH", "BERT", "wrong")
	press(t, returning, menuOf("BERT"), "BERT", "bertspw")
	f.lose(working)
	press(t, f.arrive("10.1.0.1", nameless, passwordScreen), menuOf("ANNA"), "ANNA", "annaspw")
	f.arrive("10.1.0.3", nameless, blockedText)
}
