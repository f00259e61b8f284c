//go:build !unix

package spool

import "io/fs"

// Owns reports whether g is the group of a file, which on this system has none.
func (*Group) Owns(fs.FileInfo) bool { return false }
