package program

import (
	"fmt"
	"os/exec"

	"golang.org/x/sys/windows"
)

// runInGroup runs cmd in a new job object, and then kills any process that is left in the job.
func runInGroup(cmd *exec.Cmd) error {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return fmt.Errorf("make a job object: %w", err)
	}
	defer func() {
		_ = windows.TerminateJobObject(job, 1) // nothing more can be done
		_ = windows.CloseHandle(job)
	}()
	if err := cmd.Start(); err != nil {
		return err
	}
	// This fails if the program has exited already.
	_ = cmd.Process.WithHandle(func(process uintptr) { _ = windows.AssignProcessToJobObject(job, windows.Handle(process)) })
	return cmd.Wait()
}
