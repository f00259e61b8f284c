package conn

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"sync"
	"time"
)

// Pipes runs the TLS of connections that have moved to another process. Package tls cannot export a
// connection's state, so this process goes on encrypting, and passes the plain bytes through a pipe.
type Pipes struct {
	stop    chan struct{}
	running sync.WaitGroup
}

// NewPipes returns an empty set.
func NewPipes() *Pipes { return &Pipes{stop: make(chan struct{})} }

func (all *Pipes) start(p pipe) { all.running.Go(func() { p.run(all.stop) }) }

// Wait returns once every pipe has ended, and ends them when ctx is done. It may be called once.
func (all *Pipes) Wait(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { close(all.stop) })()
	all.running.Wait()
}

// A pipe copies between a TLS connection and a socket of the other process.
type pipe struct {
	conn *tls.Conn
	tcp  *net.TCPConn
	near *net.UnixConn
}

// run copies until both directions have ended, or the other process has closed its end.
func (p pipe) run(stop <-chan struct{}) {
	defer p.near.Close()
	defer p.tcp.Close()
	_ = p.tcp.SetDeadline(time.Time{}) // a closed socket fails the copies too
	sent, received := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(sent)
		copyAll(p.conn, p.near)
		_ = p.near.CloseRead() // so that nobody waits to write for a peer that has gone
		_ = p.conn.CloseWrite()
		_ = p.tcp.CloseWrite()
	}()
	go func() {
		defer close(received)
		copyAll(p.near, p.conn)
		_ = p.near.CloseWrite()
	}()

	look := time.NewTicker(time.Second)
	defer look.Stop()
	for sending, receiving := sent, received; sending != nil || receiving != nil; {
		select {
		case <-stop:
			return
		case <-sending:
			sending = nil
		case <-receiving:
			receiving = nil
		case <-look.C:
		}
		if hungUp(p.near) {
			select {
			case <-sent:
			case <-stop:
			case <-time.After(halfCloseTime): // for a peer that is slow to take the rest
			}
			return
		}
	}
}

// copyAll is [io.Copy] with a small buffer, because there may be thousands of pipes and most are idle.
func copyAll(to io.Writer, from io.Reader) {
	for buf := make([]byte, 4096); ; {
		n, err := from.Read(buf)
		if n > 0 {
			_, err = to.Write(buf[:n])
		}
		if err != nil {
			return
		}
	}
}
