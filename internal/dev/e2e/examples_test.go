package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// runTool runs a program that must succeed, and returns its output. The go command gets no network.
func runTool(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, args, err, out)
	}
	return string(out)
}

// Inside the module an example could use an internal package, and nobody would notice.
func TestExamplesRunInAnotherModule(t *testing.T) {
	t.Parallel()
	root, outside := testkit.ModuleRoot(t), t.TempDir()
	requirements := strings.Replace(contentOf(t, filepath.Join(root, "go.mod")), "module "+module, "module example.com/outside", 1)
	writeFile(t, filepath.Join(outside, "go.mod"), fmt.Sprintf("%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", requirements, module, root))
	writeFile(t, filepath.Join(outside, "go.sum"), contentOf(t, filepath.Join(root, "go.sum")))

	var examples int
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && path != "." && (d.Name() == "internal" || strings.HasPrefix(d.Name(), ".")):
			return fs.SkipDir
		case !strings.HasPrefix(d.Name(), "example") || !strings.HasSuffix(path, "_test.go"):
			return nil
		}
		source, dir := contentOf(t, filepath.Join(root, path)), filepath.Join(outside, filepath.Dir(path))
		examples += len(regexp.MustCompile(`(?m)^func Example`).FindAllString(source, -1))
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
		writeFile(t, filepath.Join(outside, path), source)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	out := runTool(t, outside, "go", "test", "-v", "-timeout", "2m", "./...")
	wantText(t, out, "ok example.com/outside/proxy ", "ok example.com/outside/decode ")
	if passed := strings.Count(out, "--- PASS: Example"); passed != examples {
		t.Errorf("%d of %d examples ran:\n%s", passed, examples, out)
	}
}
