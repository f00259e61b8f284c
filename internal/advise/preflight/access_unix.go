//go:build unix

package preflight

import "syscall"

// access checks the rights with access(2), which also takes account of access lists and read-only mounts.
func access(path string, want rights) error { return syscall.Access(path, uint32(want)) }
