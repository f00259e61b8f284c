package testkit

import (
	"fmt"
	"syscall"
)

func mountMemory(dir string, size int64) (unmount func() error, err error) {
	err = syscall.Mount("tmpfs", dir, "tmpfs", syscall.MS_NOSUID|syscall.MS_NODEV, fmt.Sprintf("size=%d,mode=0700", size))
	return func() error { return syscall.Unmount(dir, syscall.MNT_DETACH) }, err
}
