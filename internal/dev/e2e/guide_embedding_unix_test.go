//go:build unix

package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// startOwnProgram is [guide.start] for a program that the reader has built in the guide's folder.
func (g *guide) startOwnProgram(name string) {
	g.logPath = filepath.Join(g.t.TempDir(), "output")
	output, err := os.Create(g.logPath)
	if err != nil {
		g.t.Fatal(err)
	}
	defer output.Close()
	cmd := exec.CommandContext(context.WithoutCancel(g.t.Context()), filepath.Join(g.dir, name))
	cmd.Stdout, cmd.Stderr = output, output
	if err := cmd.Start(); err != nil {
		g.t.Fatal(err)
	}
	g.running = cmd
	g.t.Cleanup(g.stop)
}

// The page requires the module at the same version as TestExamplesRunInAnotherModule does. The version is part
// of the build cache's key under -trimpath, so the two tests share what they compile.
func TestGuideEmbedding(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	root, listen := testkit.ModuleRoot(t), testkit.FreeAddr(t)
	g := &guide{t: t, dir: t.TempDir(), local: strings.NewReplacer(
		"=/path/to/tn5250proxy", "=checkout", "ibmi.example.com", host, "[::]:2323", listen, ":2323", listen,
		"10.20.0.9", "127.0.0.1", ":50211", ":...", ":50212", ":...", ":50213", ":...",
	)}
	g.programs = map[string]func([]string) string{
		"go": func(args []string) string {
			last := len(args) - 1
			args[last] = strings.Replace(args[last], "=checkout", "="+root, 1) // only here, since root may have spaces
			if args[0] == "get" {
				// With the checkout's sums, go need not ask the checksum database.
				writeFile(t, filepath.Join(g.dir, "go.sum"), contentOf(t, filepath.Join(root, "go.sum")))
			}
			return runTool(t, g.dir, "go", args...)
		},
		"./myproxy": func([]string) string {
			g.startOwnProgram("myproxy")
			g.awaitOutput("Listening on ...")
			return contentOf(t, g.logPath)
		},
	}

	var emulator *simclient.Conn
	next := oneStepPerBlock(t,
		func(source string) { writeFile(t, filepath.Join(g.dir, "main.go"), source) },
		func(screen string) { // 4. Run it
			emulator = emulate(t, listen, simclient.Config{}, "Sign On")
			wantScreenOnPage(t, emulator, screen)
		},
		func(lines string) {
			emulate(t, listen, simclient.Config{}, "SALES2").Close()
			g.awaitOutput("...\n...SALES2...")
			emulator.Close()
			g.awaitOutput("...\n" + lines)
		},
		func(screen string) { // 5. See a refusal
			emulator = emulate(t, listen, simclient.Config{Dialect: simclient.TN5250, Device: "OLD1"}, "retired")
			wantScreenOnPage(t, emulator, screen)
		},
		func(lines string) {
			emulator.Close()
			g.awaitOutput("...\n" + lines)
		},
	)
	g.blocks = map[string]func(string){"go": next, "screen": next, "output": next}
	g.follow("embedding.md")
}
