package proxy

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// restTime is how long a leg is quiet before it is parked.
const restTime = 25 * time.Millisecond

// A parking lot watches quiet sockets, so that their goroutines can end. A
// terminal is quiet nearly all day, and two stacks are most of what it would cost.
type parkingLot struct {
	epoll *os.File
	fd    int
	done  chan struct{}

	mu   sync.Mutex
	legs map[int32]*leg // by descriptor
}

func newParkingLot() (*parkingLot, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create an epoll instance: %w", err)
	}
	_ = unix.SetNonblock(fd, true) // cannot fail; it makes the runtime poll the file
	lot := &parkingLot{epoll: os.NewFile(uintptr(fd), "epoll"), fd: fd, done: make(chan struct{}), legs: map[int32]*leg{}}
	if err := lot.epoll.SetReadDeadline(time.Time{}); err != nil { // no leg would ever be woken
		lot.epoll.Close()
		return nil, fmt.Errorf("poll an epoll instance: %w", err)
	}
	go lot.watch()
	return lot, nil
}

// add has l woken, once, when its socket can be read. The caller holds l's lock.
func (lot *parkingLot) add(l *leg) (ok bool) {
	lot.mu.Lock()
	defer lot.mu.Unlock()
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT, Fd: int32(l.fd)}
	err := unix.EpollCtl(lot.fd, unix.EPOLL_CTL_MOD, int(l.fd), &event)
	if errors.Is(err, unix.ENOENT) {
		err = unix.EpollCtl(lot.fd, unix.EPOLL_CTL_ADD, int(l.fd), &event)
	}
	if err == nil {
		lot.legs[event.Fd] = l
	}
	return err == nil
}

// remove forgets l, before its socket is closed and the descriptor is reused.
func (lot *parkingLot) remove(l *leg) {
	lot.mu.Lock()
	defer lot.mu.Unlock()
	delete(lot.legs, int32(l.fd))
}

func (lot *parkingLot) watch() {
	defer close(lot.done)
	events := make([]unix.EpollEvent, 128)
	raw, _ := lot.epoll.SyscallConn() // fails only for a nil file
	_ = raw.Read(func(uintptr) bool { // until the lot is closed
		for {
			n, err := unix.EpollWait(lot.fd, events, 0)
			for _, event := range events[:max(n, 0)] {
				lot.mu.Lock()
				l := lot.legs[event.Fd]
				lot.mu.Unlock()
				if l != nil {
					l.wake()
				}
			}
			if n < len(events) && !errors.Is(err, unix.EINTR) {
				return false
			}
		}
	})
}

// close is for when no session is left.
func (lot *parkingLot) close() {
	lot.epoll.Close()
	<-lot.done
}
