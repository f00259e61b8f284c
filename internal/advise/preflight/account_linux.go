package preflight

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// takeOnThread gives the calling goroutine the account's rights in place of root's, for the rest of its life.
// The goroutine stays locked to its thread, so the thread ends with it.
func (a *account) takeOnThread() error {
	runtime.LockOSThread()
	if err := unix.Setgroups(a.groups); err != nil { // unlike syscall.Setgroups, for this thread alone
		return err
	}
	if err := setThreadID(unix.SYS_SETRESGID, a.gid); err != nil {
		return err
	}
	return setThreadID(unix.SYS_SETRESUID, a.uid)
}

// setThreadID makes the system call directly, because the library's functions change every thread.
func setThreadID(call uintptr, id int) error {
	if _, _, errno := unix.RawSyscall(call, uintptr(id), uintptr(id), uintptr(id)); errno != 0 {
		return errno
	}
	return nil
}
