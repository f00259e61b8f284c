package daemon

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// programPath returns the path by which this program was started. If that is a link, it may
// come to lead to another release.
func programPath() string {
	running, err := os.Executable()
	if err != nil {
		return os.Args[0]
	}
	called, _ := exec.LookPath(os.Args[0]) // a relative one is found, though with an error
	called, _ = filepath.Abs(called)
	if target, err := filepath.EvalSymlinks(called); err == nil && target == running {
		return called
	}
	return running
}

// A successor is a process that has been started to take this one's place.
type successor struct {
	*handover.Hello
	link    *handover.Link
	process *exec.Cmd
	exited  chan struct{} // nil if it is not our child
}

// startSuccessor returns once the program has loaded the policy and can read our hand-over.
func startSuccessor(program string) (*successor, error) {
	if err := checkContainer(); err != nil {
		return nil, err
	}
	ours, theirs, err := handover.Pair()
	if err != nil {
		return nil, err
	}
	s := &successor{link: handover.NewLink(ours), process: exec.Command(program, os.Args[1:]...)}
	s.process.Stdout, s.process.Stderr, s.process.ExtraFiles = os.Stdout, os.Stderr, []*os.File{theirs}
	// Without WATCHDOG_PID, systemd's watchdog is for whichever process is the main one.
	s.process.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "WATCHDOG_PID=") }), heirVariable+"=1")
	if underSystemd() { // which neither waits for a main process that is not its child, nor learns how it ended
		s.process.SysProcAttr = handover.Sibling()
	}
	err = s.process.Start()
	if theirs.Close(); err != nil {
		s.link.Close()
		return nil, fmt.Errorf("the new program cannot be started: %w", err)
	}
	if s.process.SysProcAttr == nil {
		s.exited = make(chan struct{})
		go func() {
			_ = s.process.Wait() // its state tells
			close(s.exited)
		}()
	}
	if err := s.hear(); err != nil {
		return nil, s.dismiss(err)
	}
	return s, nil
}

func (s *successor) hear() error {
	m, err := s.link.Receive(handover.Patience)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("it did not answer within %v", handover.Patience)
	case errors.Is(err, io.EOF):
		return proxy.ErrHeirGone
	case err != nil:
		return err
	case m.Hello == nil:
		return errors.New("it does not know the hand-over")
	case m.Hello.Error != "":
		return errors.New(m.Hello.Error)
	case !slices.Contains(m.Hello.Versions, handover.Version):
		return fmt.Errorf("it reads versions %v of the hand-over, and this program writes %d; restart instead", m.Hello.Versions, handover.Version)
	}
	s.Hello = m.Hello
	return nil
}

// dismiss kills the process, so that it holds nothing, and returns why it failed.
func (s *successor) dismiss(why error) error {
	defer s.link.Close()
	if errors.Is(why, proxy.ErrHeirGone) && s.exited != nil && s.exitsWithin(time.Second) {
		return fmt.Errorf("the new program failed: it ended with %v", s.process.ProcessState)
	}
	_ = s.process.Process.Kill()     // fails only if it has exited
	s.exitsWithin(handover.Patience) // it may not, as on a hung mount
	return fmt.Errorf("the new program failed: %w", why)
}

func (s *successor) exitsWithin(limit time.Duration) bool {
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
