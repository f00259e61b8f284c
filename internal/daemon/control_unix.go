//go:build unix

package daemon

import (
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// belongsTo reports whether an account owns a file, or has the file's group as its primary one.
func belongsTo(path string, uid int) bool {
	info, err := os.Stat(path)
	if err != nil {
		return false
	}
	file := info.Sys().(*syscall.Stat_t)
	account, err := user.LookupId(strconv.Itoa(uid))
	return int(file.Uid) == uid || err == nil && account.Gid == strconv.Itoa(int(file.Gid))
}
