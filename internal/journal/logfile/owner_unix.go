//go:build unix

package logfile

import (
	"os"
	"syscall"
)

func copyOwner(to *os.File, from os.FileInfo) error {
	stat := from.Sys().(*syscall.Stat_t)
	if to.Chown(int(stat.Uid), int(stat.Gid)) == nil {
		return nil
	}
	return to.Chown(-1, int(stat.Gid)) // only root can give a file away
}
