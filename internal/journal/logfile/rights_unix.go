//go:build unix

package logfile

import (
	"os"
	"syscall"
)

// copyRights gives the next file the mode and owner of the old one. If this account may not give the file the
// old one's group, the file gets no group permissions, and logging goes on.
func copyRights(next *os.File, _ string, old os.FileInfo) {
	if copyOwner(next, old) == nil {
		_ = next.Chmod(old.Mode().Perm())
	} else {
		_ = next.Chmod(old.Mode().Perm() &^ 0o070) // the group permissions were meant for the old file's group
	}
}

func copyOwner(to *os.File, from os.FileInfo) error {
	stat := from.Sys().(*syscall.Stat_t)
	if to.Chown(int(stat.Uid), int(stat.Gid)) == nil {
		return nil
	}
	return to.Chown(-1, int(stat.Gid)) // only root can give a file away
}
