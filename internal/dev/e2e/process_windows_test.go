package e2e

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/windows"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// sendSignal does what stands for a signal on Windows, where Ctrl-Break asks a program to stop.
func sendSignal(process *os.Process, sig os.Signal) error {
	if sig != os.Interrupt && sig != syscall.SIGTERM {
		return process.Signal(sig)
	}
	// Under Wine the press may never return if the process is exiting, so its exit counts too.
	pressed := make(chan error, 1)
	go func() {
		var pressErr error
		err := process.WithHandle(func(handle uintptr) { pressErr = pressCtrlBreak(windows.Handle(handle)) })
		pressed <- errors.Join(err, pressErr)
	}()
	for deadline := time.Now().Add(testkit.Patience); isRunning(process); {
		if time.Now().After(deadline) {
			return errors.New("the process did not take Ctrl-Break")
		}
		select {
		case err := <-pressed:
			return err
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}

func isRunning(process *os.Process) (running bool) {
	_ = process.WithHandle(func(handle uintptr) { // which fails once the process has been waited for
		state, _ := windows.WaitForSingleObject(windows.Handle(handle), 0)
		running = state == uint32(windows.WAIT_TIMEOUT)
	})
	return running
}

// pressCtrlBreak does to one child what a console does to all of its processes: it starts a
// thread there that calls the child's handlers. Tests need no console that way. Every process
// has kernel32.dll at the same address.
func pressCtrlBreak(process windows.Handle) error {
	kernel := windows.NewLazySystemDLL("kernel32.dll")
	callHandlers := kernel.NewProc("CtrlRoutine").Addr()
	thread, _, err := kernel.NewProc("CreateRemoteThread").Call(uintptr(process), 0, 0, callHandlers, windows.CTRL_BREAK_EVENT, 0, 0)
	if thread == 0 {
		return fmt.Errorf("start a thread in the proxy: %w", err)
	}
	return windows.CloseHandle(windows.Handle(thread))
}

// interruptAgain presses Ctrl-Break a second time, which skips the drain. Two in quick
// succession could arrive as one, so it goes on until the proxy has exited.
func (p *proxy) interruptAgain(os.Signal) {
	for deadline := time.Now().Add(testkit.Patience); time.Now().Before(deadline); {
		select {
		case <-p.done:
			return
		case <-time.After(200 * time.Millisecond):
			_ = sendSignal(p.cmd.Process, os.Interrupt) // it may have exited by now
		}
	}
}

// reload makes the proxy read its policy again, whether or not the test has changed it.
// Windows has no SIGHUP, so the file gets one more comment.
func (p *proxy) reload() {
	p.t.Helper()
	writeFile(p.t, p.path, contentOf(p.t, p.path)+"\n# saved again")
}
