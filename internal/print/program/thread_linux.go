package program

import (
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// prepareThread makes sure that cmd dies with the proxy, and does not get the capabilities that systemd has given the
// proxy. Both settings belong to the thread that starts cmd. The calling goroutine is therefore locked to its thread
// for good, and must not end before cmd does.
func prepareThread(cmd *exec.Cmd) {
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0) // fails only on a kernel without ambient capabilities
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
