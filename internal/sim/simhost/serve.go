package simhost

import (
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

// linger bounds the wait for a client to close after the host has hung up.
const linger = 2 * time.Second

// Serve holds a conversation on each connection that l accepts. Once l is
// closed, it closes them all, waits for them and returns nil.
func (h *Host) Serve(l net.Listener) error { return serveEach(l, h.converse) }

// serveEach is Serve for any service. It closes each connection once handle returns.
func serveEach(l net.Listener, handle func(net.Conn)) error {
	var (
		wg    sync.WaitGroup
		mu    sync.Mutex
		conns = map[net.Conn]bool{}
	)
	defer wg.Wait()
	defer func() {
		mu.Lock()
		defer mu.Unlock()
		for conn := range conns {
			_ = conn.Close()
		}
	}()
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("simulated host: %w", err)
		}
		mu.Lock()
		conns[conn] = true
		mu.Unlock()
		wg.Go(func() {
			handle(conn)
			_ = conn.Close()
			mu.Lock()
			defer mu.Unlock()
			delete(conns, conn)
		})
	}
}

// Listen serves on a free loopback port until stop is called, which returns
// once every session has ended.
func (h *Host) Listen() (addr string, stop func(), err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, fmt.Errorf("simulated host: %w", err)
	}
	var wg sync.WaitGroup
	wg.Go(func() {
		_ = h.Serve(l)
		_ = l.Close() // after a failure, clients are refused and not left waiting
	})
	return l.Addr().String(), func() { _ = l.Close(); wg.Wait() }, nil
}

func (h *Host) converse(conn net.Conn) {
	c, out := h.Accept()
	defer c.Close()
	buf := make([]byte, 512)
	for {
		if len(out) > 0 {
			if _, err := conn.Write(out); err != nil {
				return
			}
		}
		if c.Ended() {
			c.Close()
			hangUp(conn)
			return
		}
		if c.state == awaitingWriter {
			time.Sleep(h.cfg.WriterDelay)
			c.startJob()
			out = c.flush()
			continue
		}
		n, err := conn.Read(buf)
		if n == 0 && err != nil {
			return
		}
		out = c.Receive(buf[:n])
	}
}

// hangUp ends the host's half and reads to the end of the client's. Closing
// with input unread would send a reset, which can destroy the last record.
func hangUp(conn net.Conn) {
	if half, ok := conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = conn.SetReadDeadline(time.Now().Add(linger))
		_, _ = io.Copy(io.Discard, conn)
	}
}
