package retention

import (
	"errors"
	"runtime"
	"syscall"
)

// DiskFull reports whether err says that a disk or a quota has no room left.
func DiskFull(err error) bool {
	const errorHandleDiskFull, errorDiskFull syscall.Errno = 39, 112 // as Windows numbers them
	if runtime.GOOS == "windows" && (errors.Is(err, errorHandleDiskFull) || errors.Is(err, errorDiskFull)) {
		return true
	}
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}
