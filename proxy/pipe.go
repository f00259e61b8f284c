package proxy

import (
	"crypto/tls"
	"io"
	"net"
	"time"
)

// A pipe is what stays of a TLS leg whose session has moved, since package tls cannot
// give up its state. It copies between the connection and a socket of the next process.
type pipe struct {
	conn *tls.Conn
	tcp  *net.TCPConn
	near *net.UnixConn
}

// run returns once both directions have ended, or the other process has let go.
func (p pipe) run(stop <-chan struct{}) {
	defer p.near.Close()
	defer p.tcp.Close()
	_ = p.tcp.SetDeadline(time.Time{}) // a closed socket fails the copies too
	sent, received := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(sent)
		pour(p.conn, p.near)
		_ = p.near.CloseRead() // so that nobody waits to write for a peer that has gone
		_, _ = p.conn.CloseWrite(), p.tcp.CloseWrite()
	}()
	go func() {
		defer close(received)
		pour(p.near, p.conn)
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
		if abandoned(p.near) {
			select {
			case <-sent:
			case <-stop:
			case <-time.After(halfCloseTime): // for a peer that is slow to take the rest
			}
			return
		}
	}
}

// pour has a small buffer, since there are thousands and most are idle.
func pour(to io.Writer, from io.Reader) {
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
