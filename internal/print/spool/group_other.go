//go:build !unix

package spool

import "io/fs"

// Owns reports whether g is the group of a file. On this system files have no group.
func (*Group) Owns(fs.FileInfo) bool { return false }
