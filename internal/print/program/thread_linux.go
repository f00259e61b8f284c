package program

import (
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// prepareThread sees that cmd dies with the proxy, and lacks the capabilities that systemd
// has given the proxy. Both belong to the thread that starts cmd, so the calling goroutine
// keeps its thread for life, and must not end before cmd does.
func prepareThread(cmd *exec.Cmd) {
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0) // fails only where there are none
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
