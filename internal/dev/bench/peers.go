//go:build linux

package main

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// patience bounds every connection, so that a broken relay cannot hang the run.
const patience = 2 * time.Minute

// A peer is one end of a connection. After an error its methods do nothing.
type peer struct {
	net.Conn
	buf []byte
	err error
}

func newPeer(conn net.Conn) *peer {
	return &peer{Conn: conn, buf: make([]byte, len(printRecord)), err: conn.SetDeadline(time.Now().Add(patience))}
}

func (p *peer) send(data []byte) {
	if p.err == nil {
		_, p.err = p.Write(data)
	}
}

func (p *peer) expect(want []byte) {
	if p.err != nil {
		return
	}
	got := p.buf[:len(want)]
	if _, p.err = io.ReadFull(p, got); p.err == nil && !bytes.Equal(got, want) {
		p.err = fmt.Errorf("got %.40q, want %.40q", got, want)
	}
}

// readThrough reads until the data contains the first of the marks and ends with the last.
func (p *peer) readThrough(marks ...string) []byte {
	for n := 0; p.err == nil; {
		var more int
		more, p.err = p.Read(p.buf[n:])
		n += more
		if bytes.Contains(p.buf[:n], []byte(marks[0])) && bytes.HasSuffix(p.buf[:n], []byte(marks[len(marks)-1])) {
			return bytes.Clone(p.buf[:n])
		}
	}
	return nil
}

// press returns the time from a key to its screen.
func (p *peer) press() time.Duration {
	start := time.Now()
	p.send(keyPress)
	p.expect(screen)
	return time.Since(start)
}

// A terminalConfig has the addresses that a terminal connects to and from, and its answers to the host.
type terminalConfig struct {
	addr    string
	from    net.Addr // nil for any
	answers []byte
}

func (d terminalConfig) dial() (*peer, error) {
	conn, err := (&net.Dialer{KeepAlive: -1, LocalAddr: d.from}).Dial("tcp", d.addr)
	if err != nil {
		return nil, err
	}
	return newPeer(conn), nil
}

// connect opens a session, and returns once the host has greeted it.
func (d terminalConfig) connect() (*peer, error) {
	p, err := d.dial()
	if err != nil {
		return nil, err
	}
	p.expect(hostOpening)
	p.send(clientOpening)
	p.expect(hostQuestions)
	p.send(d.answers)
	p.expect(hostModes)
	p.send(clientModes)
	p.expect(greeting(d.answers))
	if p.err != nil {
		p.Close()
	}
	return p, p.err
}

// resume returns to a held session, and returns once it has the repaint.
func (d terminalConfig) resume() (*peer, error) {
	p, err := d.dial()
	if err != nil {
		return nil, err
	}
	p.expect(hostOpening)
	p.send(clientOpening)
	p.readThrough("\xff\xfa\x18\x01\xff\xf0") // the seed is the proxy's own
	p.send(d.answers)
	p.expect(hostModes)
	p.send(clientModes)
	p.readThrough("\xff\xef")
	return p, p.err
}

// A host answers keys with screens, and sends printers job after job.
type host struct {
	net.Listener
	streams   bool         // whether it prints without waiting for acknowledgements
	rewritten atomic.Int64 // sessions that came with a pool name and no clear password
	unchanged atomic.Int64
}

func startHost(streams bool, config *tls.Config) (*host, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	if config != nil {
		l = tls.NewListener(l, config)
	}
	h := &host{Listener: l, streams: streams}
	go func() {
		for {
			if conn, err := l.Accept(); err == nil {
				go h.serve(newPeer(conn))
			} else if errors.Is(err, net.ErrClosed) {
				return
			}
		}
	}()
	return h, nil
}

func (h *host) serve(p *peer) {
	defer p.Close()
	p.send(hostOpening)
	p.expect(clientOpening)
	p.send(hostQuestions)
	answers := p.readThrough("\xff\xfa\x18\x00", "\xff\xf0") // the variables and the terminal type
	p.send(hostModes)
	p.expect(clientModes)
	if p.err != nil {
		return
	}
	if bytes.Contains(answers, []byte("DEVNAME\x01WH")) && !bytes.Contains(answers, []byte(clearPassword)) {
		h.rewritten.Add(1)
	} else {
		h.unchanged.Add(1)
	}
	p.send(greeting(answers))
	if bytes.Contains(answers, []byte("IBM-3812")) {
		h.print(p)
	}
	for p.err == nil {
		p.expect(keyPress)
		p.send(screen)
	}
}

func (h *host) print(p *peer) {
	for i := 1; p.err == nil; i++ {
		p.send(nthPrintRecord(i))
		if !h.streams {
			p.expect(printed)
		}
	}
}

func nthPrintRecord(i int) []byte {
	if i%jobRecords == 0 {
		return endOfJob
	}
	return printRecord
}
