// Package program runs an administrator's program so that it cannot harm the proxy. The program gets no shell and none
// of the proxy's secrets, it has a time limit, and only the end of its standard error is kept.
package program

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
	"unicode"
)

const (
	keptOutput = 512 // bytes, from the end of standard error
	// pipeTime is how long standard error is read after the exit, if a child still holds it open.
	pipeTime = 200 * time.Millisecond
)

// A Call is one run of a program.
type Call struct {
	Program string // an absolute path, or a name to look for in PATH
	Args    []string
	Dir     string // the working directory
	Limit   time.Duration
}

// A Result says how a call ended.
type Result struct {
	Err    error  // nil if the program exited with 0
	Status int    // the exit status; zero unless the program chose another
	Stderr string // the end of standard error, as one printable line
}

// Run returns once the program has exited, or has been killed at its limit or because ctx
// is done. In each case it kills the processes that the program has left behind.
func (c Call) Run(ctx context.Context) Result {
	ctx, cancel := context.WithTimeoutCause(ctx, c.Limit, fmt.Errorf("it did not finish within %v", c.Limit))
	defer cancel()
	var stderr tail
	cmd := exec.CommandContext(ctx, c.Program, c.Args...) //nolint:gosec // the policy names the program, and no shell is used
	cmd.Dir = c.Dir
	cmd.Env = environment(os.Environ())
	cmd.Stderr = &stderr
	cmd.WaitDelay = pipeTime

	done := make(chan error)
	go func() {
		prepareThread(cmd)
		done <- runInGroup(cmd)
	}()
	r := Result{Err: <-done}
	r.Stderr = stderr.line()
	switch state := cmd.ProcessState; {
	case state == nil: // it did not start
	case state.Success():
		r.Err = nil
	case ctx.Err() != nil:
		r.Err = fmt.Errorf("the program was killed, because %w", context.Cause(ctx))
	default:
		r.Status = max(state.ExitCode(), 0)
	}
	return r
}

// Find returns an error if the program cannot be found or is not executable.
func Find(name string) error {
	_, err := exec.LookPath(name)
	if failure, ok := errors.AsType[*exec.Error](err); ok {
		return failure.Err
	}
	return err
}

// environment keeps only the variables that programs need to work. The others may hold a password that a policy names
// with password_env, or the address of systemd's socket.
func environment(all []string) []string {
	usual := []string{
		"PATH", "HOME", "USER", "LOGNAME", "LANG", "LANGUAGE", "TZ", "TMPDIR",
		"SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "TEMP", "TMP", "USERPROFILE",
		"APPDATA", "LOCALAPPDATA", "PROGRAMDATA", "PROGRAMFILES",
	}
	kept := []string{} // a nil Env would pass on every variable
	for _, variable := range all {
		name, _, _ := strings.Cut(variable, "=")
		if slices.Contains(usual, strings.ToUpper(name)) || strings.HasPrefix(name, "LC_") {
			kept = append(kept, variable)
		}
	}
	return kept
}

// A tail keeps the last bytes that are written to it.
type tail struct {
	data []byte
	cut  bool
}

func (t *tail) Write(p []byte) (int, error) {
	t.cut = t.cut || len(t.data)+len(p) > keptOutput
	t.data = append(t.data, p[max(len(p)-keptOutput, 0):]...)
	t.data = slices.Delete(t.data, 0, max(len(t.data)-keptOutput, 0))
	return len(p), nil
}

func (t *tail) line() string {
	separates := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
	line := strings.Join(strings.FieldsFunc(strings.ToValidUTF8(string(t.data), "?"), separates), " ")
	if t.cut {
		return "..." + line
	}
	return line
}
