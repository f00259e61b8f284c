package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const mountProc = "mount -t proc proc /proc\n"

// container prepares a shell script as process 1 of a new PID namespace. The end of the
// test kills the script, and so everything in the namespace.
func container(t *testing.T, script string) *exec.Cmd {
	t.Helper()
	testkit.NeedRoot(t)
	prepare := func(script string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "sh", "-ec", script, "entrypoint")
		cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS}
		return cmd
	}
	if out, err := prepare(mountProc).CombinedOutput(); err != nil {
		testkit.Missing(t, fmt.Sprintf("a PID namespace with its own /proc (%v: %s)", err, out))
	}
	return prepare(script)
}

// startContained adds the proxy's command line to cmd, and runs it. The process ids in that
// proxy's log belong to its namespace, so the test must not signal or stop it.
func startContained(t *testing.T, cmd *exec.Cmd, policy string) *proxy {
	t.Helper()
	p := &proxy{t: t, path: filepath.Join(t.TempDir(), "policy.yaml"), done: make(chan struct{}), byName: map[string][]event{}}
	writeFile(t, p.path, policy)
	log, stderr, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer stderr.Close()
	cmd.Args, cmd.Stderr = append(cmd.Args, binary, "run", "--config", p.path), stderr
	startUntilCleanup(t, cmd)
	go func() {
		defer close(p.done)
		defer log.Close()
		p.read(log)
	}()
	p.addr = p.wait("listener.start", 1).get("address")
	return p
}

// startUntilCleanup starts a command that the end of the test's context kills.
func startUntilCleanup(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
}

func TestUpgradeIsRefusedIfTheContainerWouldEnd(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"as process 1":            mountProc + `exec "$@"`,
		"under a script":          mountProc + `"$@"; exit`,
		"under two scripts":       mountProc + `sh -c '"$@" & wait' inner "$@"; exit`,
		"with the machine's proc": `"$@"; exit`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := listen(t)
			p := startContained(t, container(t, script), config(h.addr, roomyPool))
			l := h.named(t, p.addr)
			if r := run(t, "", "upgrade", "--config", p.path); r.code != 1 || !strings.Contains(r.stderr, "the container could end") {
				t.Fatalf("the upgrade gave %+v", r)
			}
			p.wait("server.upgrade", 1).want(t, "ok", "false")
			l.show(displayRecord(0, ""))
		})
	}
}

func TestUpgradeWorksUnderAContainersInit(t *testing.T) {
	t.Parallel()
	h, exited := listen(t), filepath.Join(t.TempDir(), "exited")
	cmd := container(t, mountProc+fmt.Sprintf(`"$@"; touch '%s'; sleep 3600; exit`, exited))
	cmd.Args[0] = "/sbin/init"
	p := startContained(t, cmd, config(h.addr, roomyPool))
	l := h.named(t, p.addr)
	p.upgrade().want(t, "sessions", "1")
	awaitFile(t, exited)
	l.show(displayRecord(0, ""))
}

func TestUpgradeWorksIfStartedFromOutsideTheContainer(t *testing.T) {
	t.Parallel()
	h, mounted := listen(t), filepath.Join(t.TempDir(), "mounted")
	first := container(t, mountProc+fmt.Sprintf(`touch '%s'; exec sleep 3600`, mounted))
	nsenter := testkit.NeedProgram(t, "nsenter")
	startUntilCleanup(t, first)
	awaitFile(t, mounted)
	enter := exec.CommandContext(t.Context(), nsenter, "--pid", "--mount", "--target", strconv.Itoa(first.Process.Pid))
	p := startContained(t, enter, config(h.addr, roomyPool))
	l := h.named(t, p.addr)
	p.upgrade().want(t, "sessions", "1")
	awaitExit(t, enter.Process.Pid) // Process 1 has now adopted the new process.
	p.upgrade().want(t, "sessions", "1")
	l.show(displayRecord(0, ""))
}

func awaitFile(t *testing.T, path string) {
	t.Helper()
	testkit.Eventually(t, path, func() bool {
		_, err := os.Stat(path)
		return err == nil
	})
}
