package testkit

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// A Network connects sockets in memory, for tests whose clock is package synctest's. Its writes do not
// wait for the reader. The zero value has no listener.
type Network struct {
	listeners sync.Map // of *listener, by address
	ports     atomic.Uint32
}

func (n *Network) newAddr() *net.TCPAddr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(1024+n.ports.Add(1))))
}

// Listen ignores the address that it is given, and chooses an unused one.
func (n *Network) Listen(context.Context, string, string) (net.Listener, error) {
	l := &listener{addr: n.newAddr(), queue: make(chan net.Conn, 64)}
	l.open, l.close = context.WithCancel(context.Background())
	n.listeners.Store(l.addr.String(), l)
	return l, nil
}

// Dial returns a [Socket].
func (n *Network) Dial(_ context.Context, _, address string) (net.Conn, error) {
	found, _ := n.listeners.Load(address)
	l, ok := found.(*listener)
	if !ok || l.open.Err() != nil {
		return nil, syscall.ECONNREFUSED
	}
	up, down, local := newStream(), newStream(), n.newAddr()
	l.queue <- &socket{Conn: up.reader, in: up, out: down, local: l.addr, remote: local}
	return &socket{Conn: down.reader, in: down, out: up, local: local, remote: l.addr}, nil
}

type listener struct {
	addr  *net.TCPAddr
	queue chan net.Conn
	open  context.Context
	close context.CancelFunc
}

func (l *listener) Addr() net.Addr { return l.addr }
func (l *listener) Close() error   { l.close(); return nil }

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.queue:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

// A Socket is a TCP connection, or a connection on a [Network].
type Socket interface {
	net.Conn
	CloseWrite() error
	// SetLinger with zero has Close reset the connection.
	SetLinger(seconds int) error
}

// A stream carries one direction of a connection.
type stream struct {
	reader net.Conn
	chunks chan []byte // an empty one ends the stream
	reset  atomic.Bool
}

func newStream() *stream {
	reader, writer := net.Pipe()
	s := &stream{reader: reader, chunks: make(chan []byte, 1024)}
	go func() {
		defer writer.Close()
		for p := <-s.chunks; len(p) > 0; p = <-s.chunks {
			_, _ = writer.Write(p) // what follows a close is lost, as in TCP
		}
	}()
	return s
}

type socket struct {
	net.Conn
	in, out       *stream
	local, remote net.Addr
}

func (s *socket) LocalAddr() net.Addr            { return s.local }
func (s *socket) RemoteAddr() net.Addr           { return s.remote }
func (*socket) SetWriteDeadline(time.Time) error { return nil }
func (s *socket) SetLinger(seconds int) error    { s.out.reset.Store(seconds == 0); return nil }
func (s *socket) CloseWrite() error              { s.out.chunks <- nil; return nil }
func (s *socket) Close() error                   { return errors.Join(s.CloseWrite(), s.Conn.Close()) }

func (s *socket) SetDeadline(t time.Time) error {
	_ = s.SetReadDeadline(t) // a pipe refuses one after its end, though the end is yet to be read
	return nil
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if errors.Is(err, io.EOF) && s.in.reset.Load() {
		err = syscall.ECONNRESET
	}
	return n, err
}

func (s *socket) Write(p []byte) (int, error) {
	if len(p) > 0 {
		s.out.chunks <- bytes.Clone(p)
	}
	return len(p), nil
}
