package conn

import (
	"fmt"
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stuckTime is how often the watchdog checks for a handler that blocks without having called
// [Conn.MayWait].
const stuckTime = 10 * time.Millisecond

// A Poller reads many connections on one goroutine. So an idle connection needs no goroutine, and data
// is forwarded without waking a second thread. When a handler is slow, the goroutine stays with that
// handler, and a new goroutine serves the other connections. A Poller watches nothing until it is
// opened.
type Poller struct {
	mu      sync.Mutex
	epoll   *os.File // nil unless it has been opened
	fd      int
	running sync.WaitGroup
	conns   []*Conn // by descriptor

	events  [128]unix.EpollEvent
	pending []unix.EpollEvent // the part of events that is yet to be served
	current *Conn             // the connection that is being served
	served  uint64            // grows with each connection served, and when a new goroutine takes over

	watchdog *time.Timer // nil while nothing happens
	checked  uint64      // the value of served at the watchdog's last check
}

// add starts to watch c, and reports false if it cannot. The caller holds c's lock.
func (p *Poller) add(c *Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.epoll == nil {
		return false
	}
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLPRI | unix.EPOLLRDHUP | unix.EPOLLET, Fd: c.fd}
	if unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, int(c.fd), &event) != nil {
		return false
	}
	for len(p.conns) <= int(c.fd) {
		p.conns = append(p.conns, nil)
	}
	p.conns[c.fd] = c
	return true
}

// Open starts the poller.
func (p *Poller) Open() error {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return fmt.Errorf("create an epoll instance: %w", err)
	}
	_ = unix.SetNonblock(fd, true) // cannot fail; it makes the runtime poll the file
	epoll := os.NewFile(uintptr(fd), "epoll")
	if err := epoll.SetReadDeadline(time.Time{}); err != nil { // the runtime cannot poll the file
		epoll.Close()
		return fmt.Errorf("poll an epoll instance: %w", err)
	}
	p.epoll, p.fd = epoll, fd
	p.running.Add(1)
	go p.run()
	return nil
}

// forget stops serving a socket that is about to be closed, since its descriptor will be reused.
func (p *Poller) forget(fd int32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[fd] = nil
}

// remove stops watching a socket that stays open, here or in another process.
func (p *Poller) remove(fd int32) {
	p.forget(fd)
	_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, int(fd), nil) // at worst, it goes on waking us for nothing
}

func (p *Poller) run() {
	raw, _ := p.epoll.SyscallConn() // fails only for a nil file
	poll := p.poll
	for p.servePending() {
		if raw.Read(poll) != nil {
			p.running.Done()
			return
		}
	}
}

// poll fetches the events that are ready, and reports whether to stop waiting.
//
// This system call and those of transmit never block, so they are made raw, without telling the
// scheduler. After an ordinary system call, the scheduler of a busy machine may hand the work to
// another thread.
func (p *Poller) poll(epoll uintptr) bool {
	//nolint:gosec // a raw system call takes the buffer by its address
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), 0, 0, 0)
	if errno != 0 {
		return true // it was interrupted
	}
	p.pending = p.events[:n]
	return n > 0
}

func receiveNow(fd int32, p []byte) (int, error) { return transmit(unix.SYS_RECVFROM, fd, p, 0) }
func sendNow(fd int32, p []byte) (int, error) {
	return transmit(unix.SYS_SENDTO, fd, p, unix.MSG_NOSIGNAL)
}

func transmit(call uintptr, fd int32, p []byte, flags uintptr) (int, error) {
	//nolint:gosec // a raw system call takes the buffer by its address
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags|unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// servePending serves the events that poll has fetched. It reports false if another goroutine has
// taken over meanwhile.
func (p *Poller) servePending() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.pending) > 0 {
		event := p.pending[0]
		p.pending = p.pending[1:]
		if c := p.conns[event.Fd]; c != nil && !p.serve(c, event.Events != unix.EPOLLIN) {
			return false
		}
	}
	return true
}

// serve reads c, and reports whether this goroutine is still the poller's. The caller holds the lock,
// which serve releases while it reads.
func (p *Poller) serve(c *Conn, notOnlyData bool) (stillOurs bool) {
	if p.watchdog == nil {
		p.watchdog = time.AfterFunc(stuckTime, p.check)
	}
	p.served++
	p.current = c
	served := p.served
	p.mu.Unlock()

	c.mu.Lock()
	c.untilEmpty = c.untilEmpty || notOnlyData
	claimed := c.claimRead()
	c.mu.Unlock()
	if claimed {
		c.readReady()
	}

	p.mu.Lock()
	if p.served != served {
		return false
	}
	p.current = nil
	return true
}

// handOff starts a new goroutine to serve the other connections, if the present goroutine is serving
// c.
func (p *Poller) handOff(c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current == c {
		p.restart()
	}
}

func (p *Poller) restart() {
	p.current = nil
	p.served++
	go p.run()
}

// check is the watchdog. It starts a new goroutine if the present one has been serving the same
// connection since the last check.
func (p *Poller) check() {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.served != p.checked:
	case p.current != nil:
		p.restart()
	default:
		p.watchdog = nil
		return
	}
	p.checked = p.served
	p.watchdog.Reset(stuckTime)
}

// Close stops the poller. Every connection must have ended.
func (p *Poller) Close() {
	if p.epoll != nil {
		p.epoll.Close()
		p.running.Wait()
	}
}
