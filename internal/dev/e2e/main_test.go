package e2e

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const onWindows = runtime.GOOS == "windows"

// binary is the program under test. TestMain sets it.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "tn5250proxy-e2e-")
	if err == nil {
		binary, err = findOrBuild(dir)
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "build the binary:", err)
	}
	chromium.stop()
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// findOrBuild returns the path of the program, which it builds in dir. Wine has no Go
// toolchain, so on Windows TN5250PROXY_EXE may name one that is built already.
func findOrBuild(dir string) (string, error) {
	if !onWindows {
		return build(filepath.Join(dir, "tn5250proxy"))
	}
	if path := os.Getenv("TN5250PROXY_EXE"); path != "" {
		return path, nil
	}
	return build(filepath.Join(dir, "tn5250proxy.exe"))
}

func build(path string) (string, error) {
	args := []string{"build", "-buildvcs=auto", "-o", path}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	cmd := exec.Command("go", append(args, "../../../cmd/tn5250proxy")...)
	cmd.Stderr = os.Stderr
	return path, cmd.Run()
}

// noteSources lists the module's folders. The go command reuses a test's result
// until something that the test looked at changes, and it cannot see into build.
var noteSources = sync.OnceValue(func() error {
	return filepath.WalkDir("../../..", func(_ string, d fs.DirEntry, err error) error {
		if err == nil && d.Name() == ".git" && d.IsDir() {
			return fs.SkipDir
		}
		return err
	})
})

// command prepares a run of the binary in dir. It is killed when ctx ends.
func command(ctx context.Context, t *testing.T, dir string, args ...string) *exec.Cmd {
	t.Helper()
	if err := noteSources(); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return cmd
}

// A result is what a finished command left.
type result struct {
	code           int
	stdout, stderr string
}

// run runs the binary in dir to its end.
func run(t *testing.T, dir string, args ...string) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := command(patience(t), t, dir, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// patience returns a context for something that should happen at once.
func patience(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	t.Cleanup(cancel)
	return ctx
}

// writeFile puts a file in place whole, so that a proxy need not wait for more of it.
func writeFile(t *testing.T, path, text string) {
	t.Helper()
	overwrite(t, path+".new", text)
	var err error
	testkit.Eventually(t, "the proxy to close "+path, func() bool {
		err = os.Rename(path+".new", path)
		return !onWindows || !errors.Is(err, fs.ErrPermission) // Windows replaces no file that is being read.
	})
	if err != nil {
		t.Fatal(err)
	}
}

// overwrite writes a file where it lies.
func overwrite(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// systemWords returns the system's own text for the cause of an error, which differs between systems.
func systemWords(t *testing.T, err error) string {
	t.Helper()
	errno, ok := errors.AsType[syscall.Errno](err)
	if !ok {
		t.Fatalf("got %v, want an error from the system", err)
	}
	return errno.Error()
}
