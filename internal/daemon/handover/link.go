package handover

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// maxMessage is far more than the policies and the names of any site.
const maxMessage = 1 << 30

// ErrUnsupported is the answer to an upgrade on any system but Linux.
var ErrUnsupported = errors.New("only on Linux can the proxy be replaced while it runs; here it must be restarted, which ends its sessions")

// These errors say how the other process has failed.
var (
	ErrEnded  = errors.New("it ended the hand-over")
	ErrSilent = fmt.Errorf("it did not answer within %v", Timeout)
)

// explain returns [ErrEnded] or [ErrSilent] in place of a socket's error, where one of them applies.
func explain(err error) error {
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return ErrEnded
	case errors.Is(err, os.ErrDeadlineExceeded):
		return ErrSilent
	}
	return err
}

// A Link is the connection between the two processes. Each message follows its length in four bytes,
// and any file descriptors are sent with that length. Any number of goroutines may send, but only one
// may receive.
type Link struct {
	conn    *net.UnixConn
	sending sync.Mutex
	trusted atomic.Bool
}

// NewLink takes over conn.
func NewLink(conn *net.UnixConn) *Link { return &Link{conn: conn} }

// Trust removes the time limit from each later [Link.Send].
func (l *Link) Trust() { l.trusted.Store(true) }

// Trusted reports whether [Link.Trust] has been called.
func (l *Link) Trusted() bool { return l.trusted.Load() }

// Send gives the other side m, and a copy of each socket. After any error but [ErrClosedSocket],
// nothing more can be sent.
func (l *Link) Send(m Message, sockets ...syscall.Conn) error {
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	frame := append(binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(body)), uint32(len(body))), body...)
	l.sending.Lock()
	defer l.sending.Unlock()
	var deadline time.Time
	if !l.trusted.Load() {
		deadline = time.Now().Add(Timeout)
	}
	_ = l.conn.SetWriteDeadline(deadline) // a closed link fails the write too
	n, err := l.sendWith(frame, nil, sockets)
	if err == nil && n < len(frame) {
		_, err = l.conn.Write(frame[n:])
	}
	if err != nil && !errors.Is(err, ErrClosedSocket) {
		_ = l.conn.CloseWrite() // half a message may be out
	}
	return explain(err)
}

// ErrClosedSocket says that nothing was sent, since one of the sockets had been closed.
var ErrClosedSocket = errors.New("a socket was closed before it could be sent")

// sendWith sends frame with the descriptors of sockets. It nests the calls of Control, so that no
// descriptor can be closed and reused before it is sent.
func (l *Link) sendWith(frame []byte, fds []int, sockets []syscall.Conn) (n int, err error) {
	if len(sockets) == 0 {
		n, _, err = l.conn.WriteMsgUnix(frame, rights(fds), nil)
		return n, err
	}
	raw, err := sockets[0].SyscallConn()
	if err != nil {
		return 0, ErrClosedSocket
	}
	closed := raw.Control(func(fd uintptr) { n, err = l.sendWith(frame, append(fds, int(fd)), sockets[1:]) })
	if closed != nil {
		return 0, ErrClosedSocket
	}
	return n, err
}

// Receive returns the next message. If timeout is zero, it waits without a limit.
func (l *Link) Receive(timeout time.Duration) (m *Message, err error) {
	var deadline time.Time
	if timeout > 0 {
		deadline = time.Now().Add(timeout)
	}
	_ = l.conn.SetReadDeadline(deadline) // a closed link fails the read too
	var head [4]byte
	var control [64]byte
	n, controlSize, _, _, err := l.conn.ReadMsgUnix(head[:], control[:])
	if err != nil {
		return nil, explain(err)
	}
	m = &Message{Files: filesIn(control[:controlSize])}
	if _, err = io.ReadFull(l.conn, head[n:]); err == nil {
		err = l.readBody(binary.BigEndian.Uint32(head[:]), m)
	}
	if err != nil {
		m.Close()
		return nil, explain(err)
	}
	return m, nil
}

func (l *Link) readBody(size uint32, m *Message) error {
	if size > maxMessage {
		return errors.New("that is no hand-over")
	}
	const usual = 1 << 20 // more is allocated only as it arrives
	body := bytes.NewBuffer(make([]byte, 0, min(size, usual)+bytes.MinRead))
	if _, err := io.CopyN(body, l.conn, int64(size)); err != nil {
		return err
	}
	if err := json.Unmarshal(body.Bytes(), m); err != nil {
		return fmt.Errorf("read the hand-over: %w", err)
	}
	return nil
}

// Close makes the other side's [Link.Receive] fail, once it has had all that was sent.
func (l *Link) Close() { l.conn.Close() }
