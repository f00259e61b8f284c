//go:build !linux

package conn

import "syscall"

// A Poller watches nothing except on Linux, so each connection keeps a goroutine.
type Poller struct{}

func (*Poller) add(*Conn) bool { return false }
func (*Poller) forget(int32)   {}
func (*Poller) remove(int32)   {}
func (*Poller) handOff(*Conn)  {}

// Open does nothing.
func (*Poller) Open() error { return nil }

// Close does nothing.
func (*Poller) Close() {}

func receiveNow(int32, []byte) (int, error) { return 0, syscall.EAGAIN }
func sendNow(int32, []byte) (int, error)    { return 0, nil }
