package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A guide follows a page of docs/guides, as its reader would. It acts on every code block:
//
//   - yaml, whose first line is "# NAME", is saved as that file;
//   - diff, whose first line is "--- NAME", is applied to that file;
//   - console has commands after "$ ", each with the output that it must give;
//   - any other kind goes to the test's own function in blocks.
//
// In output, "..." stands for any text or any lines. Times, session ids and lines of the log may differ.
// A "tn5250proxy run" keeps running, and its output need only begin as the page shows.
type guide struct {
	t   *testing.T
	dir string
	// local turns the page's addresses into those of the test, in files, commands and output.
	local *strings.Replacer
	// instead has what to do first for a command that starts with the key, such as what the page's
	// prose asks of the reader. It returns the command to run after that, if any.
	instead map[string]func(command string) string
	// programs run the commands other than tn5250proxy, cp and cat, and return their output.
	programs map[string]func(args []string) string
	// blocks act on the other kinds of block, by their language.
	blocks map[string]func(text string)

	running *exec.Cmd // the latest "tn5250proxy run", or nil once it has been stopped
	logPath string    // of the file that has its output
}

func (g *guide) follow(page string) {
	text := contentOf(g.t, filepath.Join(testkit.ModuleRoot(g.t), "docs", "guides", page))
	commands := 0
	for _, block := range regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```").FindAllStringSubmatch(text, -1) {
		language, body := block[1], g.local.Replace(block[2])
		first, rest, _ := strings.Cut(body, "\n")
		switch {
		case g.blocks[language] != nil:
			g.blocks[language](body)
		case language == "yaml":
			writeFile(g.t, filepath.Join(g.dir, strings.TrimPrefix(first, "# ")), body)
		case language == "diff":
			g.patch(filepath.Join(g.dir, strings.TrimPrefix(first, "--- ")), rest)
		case language == "console":
			for _, step := range strings.Split("\n"+body, "\n$ ")[1:] {
				command, output, _ := strings.Cut(step, "\n")
				g.run(command, output)
				commands++
			}
		default:
			g.t.Fatalf("%s has a block that no test follows:\n%s", page, block[0])
		}
	}
	if commands == 0 {
		g.t.Fatalf("%s has no commands", page)
	}
}

func (g *guide) patch(path, diff string) {
	var before, after strings.Builder
	for line := range strings.Lines(diff) {
		if line[0] != '+' {
			before.WriteString(line[1:])
		}
		if line[0] != '-' {
			after.WriteString(line[1:])
		}
	}
	text := contentOf(g.t, path)
	if strings.Count(text, before.String()) != 1 {
		g.t.Fatalf("%s does not have this once:\n%s", path, &before)
	}
	writeFile(g.t, path, strings.Replace(text, before.String(), after.String(), 1))
}

func (g *guide) run(command, want string) {
	for start, act := range g.instead {
		if strings.HasPrefix(command, start) {
			command = act(command)
			break
		}
	}
	var got string
	switch words := shellWords(command); {
	case len(words) == 0:
	case g.programs[words[0]] != nil:
		got = g.programs[words[0]](words[1:])
	case words[0] == "cp":
		overwrite(g.t, filepath.Join(g.dir, words[2]), contentOf(g.t, filepath.Join(g.dir, words[1])))
	case words[0] == "cat":
		got = contentOf(g.t, filepath.Join(g.dir, words[1]))
	case words[0] == "tn5250proxy" && words[1] == "run":
		g.start(words[1:])
		g.awaitOutput(want + "\n...")
		return
	case words[0] == "tn5250proxy":
		r := run(g.t, g.dir, words[1:]...)
		got = r.stderr + r.stdout
	default:
		g.t.Fatalf("no test runs %s", command)
	}
	if !looksLike(got, want) {
		g.t.Errorf("$ %s\nThe page has:\n%s\nIt printed:\n%s", command, want, got)
	}
}

// start runs the proxy in the background, in place of any that the guide started before.
func (g *guide) start(args []string) {
	g.stop()
	g.logPath = filepath.Join(g.t.TempDir(), "output")
	output, err := os.Create(g.logPath)
	if err != nil {
		g.t.Fatal(err)
	}
	defer output.Close()
	cmd := command(context.WithoutCancel(g.t.Context()), g.t, g.dir, args...)
	cmd.Stdout, cmd.Stderr = output, output
	if err := cmd.Start(); err != nil {
		g.t.Fatal(err)
	}
	g.running = cmd
	g.t.Cleanup(g.stop)
}

// stop ends the running proxy, as Ctrl+C does. It waits for the sessions, so close their clients first.
func (g *guide) stop() {
	if g.running == nil {
		return
	}
	process := g.running.Process
	timeout := time.AfterFunc(testkit.Patience, func() { _ = process.Kill() })
	defer timeout.Stop()
	_ = sendSignal(process, syscall.SIGTERM) // Wait reports a proxy that has failed already.
	if err := g.running.Wait(); err != nil {
		g.t.Errorf("the proxy ended with %v:\n%s", err, contentOf(g.t, g.logPath))
	}
	g.running = nil
}

// awaitOutput waits until all that the running proxy has printed looks like want.
func (g *guide) awaitOutput(want string) {
	var got string
	matched := false
	defer func() {
		if !matched {
			g.t.Logf("The page has:\n%s\nThe proxy printed:\n%s", want, got)
		}
	}()
	testkit.Eventually(g.t, "the proxy's output", func() bool {
		got = contentOf(g.t, g.logPath)
		matched = looksLike(got, want)
		return matched
	})
}

// shellWords splits a command at spaces. A word may be in quotes, and a comment may follow.
func shellWords(command string) (words []string) {
	for _, word := range regexp.MustCompile(`'[^']*'|"[^"]*"|\S+`).FindAllString(command, -1) {
		if word == "#" {
			break
		}
		words = append(words, strings.Trim(word, `'"`))
	}
	return words
}

// looksLike reports whether some output is what a page shows.
func looksLike(got, want string) bool {
	var pattern strings.Builder
	for line := range strings.Lines(steady(want)) {
		if line == "...\n" {
			pattern.WriteString(`(?:.*\n)*`)
		} else {
			pattern.WriteString(strings.ReplaceAll(regexp.QuoteMeta(line), `\.\.\.`, ".*"))
		}
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`).MatchString(steady(got))
}

// steady takes out of some output what differs from run to run, and the empty lines.
func steady(output string) string {
	for _, change := range []struct{ pattern, stand string }{
		{`\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d| C[SD]T)?`, "TIME"},
		{`\b\d\d:\d\d:\d\d(\.\d+)?`, "TIME"},
		{`\.log:\d+`, ".log:LINE"},
		{`\b[0-9A-HJKMNP-TV-Z]{8}\b`, "SESSION"},
		{`[ \t]+`, " "},
		{` ?\n[ \n]*`, "\n"},
	} {
		output = regexp.MustCompile(change.pattern).ReplaceAllString(output, change.stand)
	}
	return strings.TrimLeft(strings.TrimSpace(output)+"\n", "\n")
}
