package daemon

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
)

// programPath returns the path by which this program was started. It does not resolve a symbolic link,
// because by the time of an upgrade the link may lead to another release.
func programPath() string {
	running, err := os.Executable()
	if err != nil {
		return os.Args[0]
	}
	called, _ := exec.LookPath(os.Args[0]) // a relative path is returned too, though with an error
	called, _ = filepath.Abs(called)
	if target, err := filepath.EvalSymlinks(called); err == nil && target == running {
		return called
	}
	return running
}

// A newProcess has been started to take this one's place.
type newProcess struct {
	link    *handover.Link
	process *exec.Cmd
	exited  chan struct{} // nil if it is not our child
}

func startNewProcess(program string) (*newProcess, error) {
	if err := checkContainer(); err != nil {
		return nil, err
	}
	ours, theirs, err := handover.Pair()
	if err != nil {
		return nil, err
	}
	s := &newProcess{link: handover.NewLink(ours)}
	s.process = exec.Command(program, os.Args[1:]...) //nolint:gosec // this program's own path and arguments
	s.process.Stdout, s.process.Stderr = os.Stdout, os.Stderr
	s.process.ExtraFiles = []*os.File{theirs}
	// Without WATCHDOG_PID, systemd's watchdog is for whichever process is the main one.
	s.process.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "WATCHDOG_PID=") }), handOverVariable+"=1")
	// systemd can wait for the main process, and learn how it ended, only if that process is its own
	// child.
	if underSystemd() {
		s.process.SysProcAttr = handover.Sibling()
	}
	err = s.process.Start()
	theirs.Close()
	if err != nil {
		s.link.Close()
		return nil, fmt.Errorf("the new program cannot be started: %w", err)
	}
	if s.process.SysProcAttr == nil {
		s.exited = make(chan struct{})
		go func() {
			_ = s.process.Wait() // Kill reads the result from ProcessState
			close(s.exited)
		}()
	}
	return s, nil
}

// Kill ends a new process that has failed, so that it keeps no socket or lock. It returns the error to
// report.
func (s *newProcess) Kill(why error) error {
	defer s.link.Close()
	if errors.Is(why, handover.ErrEnded) && s.exited != nil && s.exitsWithin(time.Second) {
		return fmt.Errorf("the new program failed: it ended with %v", s.process.ProcessState)
	}
	_ = s.process.Process.Kill()    // fails only if it has exited
	s.exitsWithin(handover.Timeout) // it may never exit, as on a hung mount
	return fmt.Errorf("the new program failed: %w", why)
}

func (s *newProcess) exitsWithin(limit time.Duration) bool {
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); {
		select {
		case <-s.exited:
			return true
		case <-time.After(10 * time.Millisecond):
			if s.exited == nil && s.process.Process.Signal(syscall.Signal(0)) != nil {
				return true
			}
		}
	}
	return false
}
