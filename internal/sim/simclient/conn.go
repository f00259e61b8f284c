package simclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

// A Conn is a Client on a connection. It reads and answers only while one of
// its Wait methods runs, and is not safe for concurrent use.
type Conn struct {
	*Client
	conn net.Conn
}

// Dial connects a new client to addr. The caller must close it.
func Dial(ctx context.Context, addr string, cfg Config) (*Conn, error) {
	var d net.Dialer
	conn, err := d.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("simulated client: %w", err)
	}
	return NewConn(conn, cfg), nil
}

// NewConn puts a new client on conn, which Close closes.
func NewConn(conn net.Conn, cfg Config) *Conn { return &Conn{New(cfg), conn} }

// Close closes the connection.
func (c *Conn) Close() error { return c.conn.Close() }

// Leave ends the client's stream, and waits until the peer has closed too.
func (c *Conn) Leave(ctx context.Context) error {
	socket, ok := c.conn.(interface{ CloseWrite() error })
	if !ok {
		return errors.ErrUnsupported
	}
	return cmp.Or(socket.CloseWrite(), c.WaitClosed(ctx))
}

// Drop resets the connection, as a terminal does that has lost it and started afresh.
func (c *Conn) Drop() error {
	if socket, ok := c.conn.(interface{ SetLinger(int) error }); ok {
		_ = socket.SetLinger(0) // fails only if it is closed already
	}
	return c.Close()
}

// Wait converses until done returns true. It fails if the client hangs, ctx
// ends, or the peer closes (with io.EOF) before that.
func (c *Conn) Wait(ctx context.Context, done func() bool) error {
	defer context.AfterFunc(ctx, func() { _ = c.conn.SetDeadline(time.Now()) })()
	buf := make([]byte, 4096)
	for !done() {
		if c.err != nil {
			return c.err
		}
		n, err := c.conn.Read(buf)
		if answer := c.Receive(buf[:n]); len(answer) > 0 && err == nil {
			_, err = c.conn.Write(answer)
		}
		if err != nil && !done() {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			return err
		}
	}
	return nil
}

// WaitScreen waits for a screen that holds text and awaits a key.
func (c *Conn) WaitScreen(ctx context.Context, text string) error {
	if err := c.Wait(ctx, func() bool { return c.screen.reading && strings.Contains(c.Screen(), text) }); err != nil {
		return fmt.Errorf("wait for a screen with %q: %w", text, err)
	}
	return nil
}

// WaitJobs waits until n print jobs have finished.
func (c *Conn) WaitJobs(ctx context.Context, n int) error {
	if err := c.Wait(ctx, func() bool { return len(c.seen.Jobs) >= n }); err != nil {
		return fmt.Errorf("wait for %d print jobs: %w", n, err)
	}
	return nil
}

// WaitClosed waits until the peer closes.
func (c *Conn) WaitClosed(ctx context.Context) error {
	if err := c.Wait(ctx, func() bool { return false }); !errors.Is(err, io.EOF) {
		return fmt.Errorf("wait for the peer to close: %w", err)
	}
	return nil
}

// Enter types values into the screen's first input fields and presses Enter.
func (c *Conn) Enter(values ...string) error { return c.write(c.Client.Enter(values...)) }

// Press presses one of the function keys 1 to 12.
func (c *Conn) Press(key byte) error { return c.write(c.press(aidF1+key-1, nil)) }

func (c *Conn) write(reply []byte, err error) error {
	if err == nil {
		_, err = c.conn.Write(reply)
	}
	return err
}
