//go:build unix

package preflight

import "syscall"

// access asks the system, which also knows of access lists and of read-only mounts.
func access(path string, want rights) error { return syscall.Access(path, uint32(want)) }
