package e2e

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// stranger is a user id that owns none of the tests' files.
const stranger = 64123

// controlSocket returns the address of the proxy that runs a policy file. Every release must use the same.
func controlSocket(t *testing.T, policyPath string) *net.UnixAddr {
	t.Helper()
	path, err := filepath.EvalSymlinks(policyPath)
	if err != nil {
		t.Fatal(err)
	}
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@tn5250proxy-%.16x", sha256.Sum256([]byte(path)))}
}

// openAs makes a socket with a user's credentials, and closes it when the test ends.
func openAs[S io.Closer](t *testing.T, uid int, open func() (S, error)) S {
	t.Helper()
	testkit.NeedRoot(t)
	become := func(uid int) syscall.Errno { // Unlike syscall.Seteuid, this changes only the calling thread.
		_, _, errno := syscall.RawSyscall(syscall.SYS_SETRESUID, 0, uintptr(uid), 0)
		return errno
	}
	runtime.LockOSThread()
	if errno := become(uid); errno != 0 {
		testkit.Missing(t, fmt.Sprintf("a second user (%v)", errno))
	}
	socket, err := open()
	if errno := become(0); errno != 0 {
		t.Fatal(errno) // The locked thread ends with the test.
	}
	runtime.UnlockOSThread()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

func TestCommandDoesNotBelieveAnotherAccountsSocket(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "policy.yaml")
	writeFile(t, path, config(closedPort(t), ""))
	address := controlSocket(t, path)
	taken := openAs(t, stranger, func() (*net.UnixListener, error) { return net.ListenUnix("unix", address) })
	heard := make(chan []byte, 1)
	go func() {
		if conn, err := taken.Accept(); err == nil {
			defer conn.Close()
			fmt.Fprintln(conn, `{"OK":true,"PID":4242}`)
			request, _ := io.ReadAll(conn) // The command may reset the connection.
			heard <- request
		}
	}()
	p := startArgs(t, "run", "--config", path)

	if r := run(t, "", "upgrade", "--config", path); r.code != 1 || !strings.Contains(r.stderr, fmt.Sprintf("user %d has the control socket", stranger)) {
		t.Fatalf("the upgrade gave %+v", r)
	}
	if request := <-heard; len(request) > 0 {
		t.Errorf("the command sent %q to another account", request)
	}
	p.wait("control.error", 1).mentions(t, "address already in use", "SIGUSR2")
	p.signal(syscall.SIGUSR2)
	p.wait("server.upgrade", 1).want(t, "ok", "true")
}

func TestIdleControlConnectionsDelayNobody(t *testing.T) {
	t.Parallel()
	p := start(t, config(closedPort(t), ""))
	address := controlSocket(t, p.path)
	dial := func() (*net.UnixConn, error) { return net.DialUnix("unix", nil, address) }

	silent := openAs(t, stranger, dial)
	_ = silent.SetDeadline(time.Now().Add(testkit.Patience))
	if reply, err := io.ReadAll(silent); err != nil || !strings.Contains(string(reply), "only root") {
		t.Errorf("another account got %q and %v, want a refusal before it has asked", reply, err)
	}
	// A proxy that gave each of these a second in turn would outlast the command.
	for range 2 * testkit.Patience / time.Second {
		openAs(t, stranger, dial)
		openAs(t, 0, dial)
	}
	p.upgrade()
}

func TestUpgradesAskedForAtOnceAllHappen(t *testing.T) {
	t.Parallel()
	const commands = 3
	p := start(t, config(closedPort(t), ""))
	var running sync.WaitGroup
	for range commands {
		cmd := command(patience(t), t, "", "upgrade", "--config", p.path)
		running.Go(func() {
			if out, err := cmd.CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, out)
			}
		})
	}
	running.Wait()
	p.wait("server.upgrade", commands)
	p.upgrade() // Those lines may be in any order, and the last must name the process to stop.
}

func TestRootUpgradesTheAccountThatHasThePolicy(t *testing.T) {
	t.Parallel()
	testkit.NeedRoot(t)
	account, err := user.Lookup("nobody")
	if err != nil {
		testkit.Missing(t, "the account nobody")
	}
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	dir := t.TempDir()
	path, program := filepath.Join(dir, "policy.yaml"), filepath.Join(dir, "tn5250proxy")
	writeFile(t, path, config(closedPort(t), ""))
	must := func(errs ...error) {
		t.Helper()
		for _, err := range errs {
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	must(os.Link(binary, program), os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o755), os.Chmod(path, 0o644))
	cmd := command(context.WithoutCancel(t.Context()), t, dir, "run", "--config", path)
	cmd.Path, cmd.Args[0] = program, program
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
	p := startCommand(t, cmd)
	p.path = path

	must(os.Chown(path, uid, 0))
	p.upgrade()
	must(os.Chown(path, 0, 0), os.Chown(dir, 0, gid)) // as the package has it
	p.upgrade()
}
