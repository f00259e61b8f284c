package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// oneStepPerBlock returns a function for [guide.blocks] that gives each block to the next of the steps.
// The test fails unless the page has exactly one block for each step.
func oneStepPerBlock(t *testing.T, steps ...func(block string)) func(string) {
	t.Cleanup(func() {
		if len(steps) > 0 && !t.Failed() {
			t.Errorf("the page has no block for the last %d steps of its test", len(steps))
		}
	})
	return func(block string) {
		if len(steps) == 0 {
			t.Fatalf("the test has no step for this block:\n%s", block)
		}
		step := steps[0]
		steps = steps[1:]
		step(block)
	}
}

// wantScreenOnPage compares an emulator's screen with the screen that a guide shows.
func wantScreenOnPage(t *testing.T, c *simclient.Conn, shown string) {
	t.Helper()
	if !looksLike(c.Screen(), shown) {
		t.Errorf("The page has:\n%s\nThe emulator shows:\n%s", shown, c.Screen())
	}
}

func TestGuideHolding(t *testing.T) {
	t.Parallel()
	host, hostAddr := simulate(t, simhost.Config{Users: map[string]string{"DEMO": "opensesame"}})
	listen := testkit.FreeAddr(t)
	g := &guide{t: t, dir: t.TempDir(), local: strings.NewReplacer(
		"ibmi.example.com:23", hostAddr, "ibmi.example.com", hostAddr, "[::]:2323", listen, ":2323", listen,
		"127.0.0.1:9250", testkit.FreeAddr(t), "10.20.0.9", "127.0.0.1",
		// These differ from run to run.
		":50211", ":...", ":50214", ":...", ":50217", ":...", "41.519", "...", "25.204", "...", "1m10s", "...s", "50s", "...s", "29m49s", "...s",
	)}
	g.programs = map[string]func([]string) string{
		"openssl": func(args []string) string {
			writeFile(t, filepath.Join(g.dir, args[len(args)-1]), apiBearer)
			return ""
		},
		"chmod": func([]string) string { return "" }, // writeFile has set that mode already.
	}

	var emulator *simclient.Conn
	var left string // the screen at which the terminal was lost
	logged := func(lines string) { g.awaitOutput("...\n" + strings.ReplaceAll(lines, "\n", "\n...\n")) }
	backInTheJob := func(screen string) {
		wantScreenOnPage(t, emulator, screen)
		if emulator.Screen() != left {
			t.Errorf("the user left:\n%s\nand came back to:\n%s", left, emulator.Screen())
		}
	}
	next := oneStepPerBlock(t,
		func(screen string) { // 2. Sign on
			emulator = emulate(t, listen, simclient.Config{}, "Sign On")
			press(t, emulator, "Main Menu", "DEMO", "opensesame")
			wantScreenOnPage(t, emulator, screen)
		},
		logged,
		func(lines string) { // 3. Lose the terminal
			left = emulator.Screen()
			emulator.Close()
			logged(lines)
		},
		func(screen string) { // 5. Come back
			emulator = emulate(t, listen, simclient.Config{}, "Main Menu")
			backInTheJob(screen)
		},
		logged,
		logged, // 6. See the password screen
		func(screen string) {
			emulator.Close()
			logged("...session.hold...\n...session.hold...\n")
			emulator = emulate(t, listen, simclient.Config{}, passwordScreen)
			wantScreenOnPage(t, emulator, screen)
		},
		func(screen string) {
			press(t, emulator, "NO MATCH", "DEMO", "wrong")
			wantScreenOnPage(t, emulator, screen)
		},
		func(screen string) {
			press(t, emulator, "Main Menu", "DEMO", "opensesame")
			backInTheJob(screen)
		},
		logged,
		func(lines string) { // 7. Finish
			press(t, emulator, "Sign On", "90")
			emulator.Close()
			logged(lines)
		},
	)
	g.blocks = map[string]func(string){"screen": next, "log": next}
	g.follow("holding.md")

	if jobs, wrong := len(host.Sessions()), host.WrongAttempts("DEMO"); jobs != 1 || wrong != 0 {
		t.Errorf("the host had %d connections and %d wrong passwords, want 1 and 0", jobs, wrong)
	}
}
