package conn

import (
	"net"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/windows"
)

// asFromASocket wraps an error as package net does.
func asFromASocket(errno windows.Errno) error {
	return &net.OpError{Op: "read", Net: "tcp", Err: os.NewSyscallError("wsarecv", errno)}
}

// The time without a password must count from before the silence, not from its discovery.
func TestWinsockTimeoutDatesTheLossBack(t *testing.T) {
	c := new(Conn)
	now := time.Now()
	c.keepAlive = time.Minute
	for errno, want := range map[windows.Errno]time.Duration{
		windows.WSAETIMEDOUT:  time.Minute,
		windows.WSAENETRESET:  time.Minute,
		windows.WSAECONNRESET: 0,
	} {
		if got := now.Sub(c.LastSignOfLife(now, asFromASocket(errno))); got != want {
			t.Errorf("after error %d the peer was last heard %v ago, want %v", errno, got, want)
		}
	}
}

func TestWinsockOutOfSockets(t *testing.T) {
	for errno, want := range map[windows.Errno]bool{windows.WSAEMFILE: true, windows.WSAENOBUFS: true, windows.WSAECONNREFUSED: false} {
		if got := OutOfSockets(asFromASocket(errno)); got != want {
			t.Errorf("error %d gives %t", errno, got)
		}
	}
}
