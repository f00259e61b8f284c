//go:build unix

package spool

import (
	"io/fs"
	"syscall"
)

// Owns reports whether g is the group of a file.
func (g *Group) Owns(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Gid) == g.ID
}
