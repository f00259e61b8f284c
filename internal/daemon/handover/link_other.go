//go:build !linux

package handover

import (
	"net"
	"os"
	"syscall"
)

// Pair fails with [ErrUnsupported].
func Pair() (*net.UnixConn, *os.File, error) { return nil, nil, ErrUnsupported }

// PeerUser fails with [ErrUnsupported].
func PeerUser(*net.UnixConn) (uid int, err error) { return 0, ErrUnsupported }

func rights([]int) []byte       { return nil }
func filesIn([]byte) []*os.File { return nil }

// Sibling returns nil.
func Sibling() *syscall.SysProcAttr { return nil }

// HasRoom reports true, since no session can come.
func HasRoom() bool { return true }
