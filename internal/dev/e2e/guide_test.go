package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A guide follows a page of the manual, as its reader would. It acts on three kinds of block:
//
//   - yaml, whose first line is "# NAME", is saved as that file;
//   - diff, whose first line is "--- NAME", is applied to that file;
//   - console has commands after "$ ", each with the output that it must give.
//
// In output, "..." stands for any text or any lines. Times, session ids and lines of the log may differ.
type guide struct {
	t   *testing.T
	dir string
	// local turns the page's addresses into those of the test.
	local *strings.Replacer
	// instead has what to do for a command that starts with the key, in place of running it. It
	// returns the command to run after that, if any.
	instead map[string]func(command string) string
}

func (g *guide) follow(page string) {
	text := contentOf(g.t, filepath.Join(testkit.ModuleRoot(g.t), "docs", page))
	commands := 0
	for _, block := range regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```").FindAllStringSubmatch(text, -1) {
		first, rest, _ := strings.Cut(block[2], "\n")
		switch block[1] {
		case "yaml":
			writeFile(g.t, filepath.Join(g.dir, strings.TrimPrefix(first, "# ")), g.local.Replace(block[2]))
		case "diff":
			g.patch(filepath.Join(g.dir, strings.TrimPrefix(first, "--- ")), g.local.Replace(rest))
		case "console":
			for _, step := range strings.Split("\n"+block[2], "\n$ ")[1:] {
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
	switch words := strings.Fields(command); {
	case len(words) == 0:
	case words[0] == "cp":
		if err := os.WriteFile(filepath.Join(g.dir, words[2]), []byte(contentOf(g.t, filepath.Join(g.dir, words[1]))), 0o600); err != nil {
			g.t.Fatal(err)
		}
	case words[0] == "tn5250proxy":
		r := run(g.t, g.dir, words[1:]...)
		got = r.stderr + r.stdout
	default:
		g.t.Fatalf("no test runs %s", command)
	}
	pattern := strings.NewReplacer("\n\\.\\.\\.\n", "\n(?:.*\n)*", `\.\.\.`, ".*").Replace(regexp.QuoteMeta("\n" + steady(want)))
	if !regexp.MustCompile(`\A` + pattern + `\z`).MatchString("\n" + steady(got)) {
		g.t.Errorf("$ %s\nThe page has:\n%s\nIt printed:\n%s", command, want, got)
	}
}

// steady takes out of some output what differs from run to run.
func steady(output string) string {
	for pattern, stand := range map[string]string{
		`\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)?( C[SD]T)?`: "TIME",
		`\.log:\d+`:                 ".log:LINE",
		`\b[0-9A-HJKMNP-TV-Z]{8}\b`: "SESSION",
	} {
		output = regexp.MustCompile(pattern).ReplaceAllString(output, stand)
	}
	return strings.TrimSpace(regexp.MustCompile(` +`).ReplaceAllString(output, " ")) + "\n"
}
