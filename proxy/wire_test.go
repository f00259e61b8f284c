package proxy_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const record = "\x00\x0b\x12\xa0\x00\x00\x04\x00\x00\x03\x40\xff\xef"

// A bench is a server whose clients and host the test speaks for.
type bench struct {
	*proxy.Server
	t    *testing.T
	ends chan *decode.SessionEnd // the first few
	host net.Listener
	cfg  proxy.Config
	tls  *tls.Config // for both ends; nil for plain TCP
}

func newBench(t *testing.T, secure bool) *bench { return newRuledBench(t, secure, "[]") }

func newRuledBench(t *testing.T, secure bool, rules string) *bench {
	return newBenchOn(t, proxy.Config{}, secure, rules)
}

// newBenchOn uses the network of cfg, if that has one.
func newBenchOn(t *testing.T, cfg proxy.Config, secure bool, rules string) *bench {
	listen := cfg.Listen
	if listen == nil {
		listen = new(net.ListenConfig).Listen
	}
	host, err := listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { host.Close() })
	b := &bench{t: t, host: host, cfg: cfg, ends: make(chan *decode.SessionEnd, 8)}
	var hostKeys, listenerKeys string
	if secure {
		ca := testkit.NewAuthority(t)
		cert := ca.Issue(t, "", "127.0.0.1")
		b.tls = &tls.Config{Certificates: []tls.Certificate{cert.Certificate}, RootCAs: ca.Pool, ServerName: "127.0.0.1", CurvePreferences: []tls.CurveID{tls.CurveP256}}
		hostKeys = fmt.Sprintf("tls: {ca: %q}", ca.CertFile)
		listenerKeys = fmt.Sprintf("tls: {cert: %q, key: %q}", cert.CertFile, cert.KeyFile)
	}
	p, err := policy.Parse("p.yaml", fmt.Appendf(nil, "hosts: {prod: {address: %q, %s}}\nlisteners: [{listen: '127.0.0.1:0', %s}]\nrules: %s", host.Addr(), hostKeys, listenerKeys, rules))
	if err == nil {
		b.cfg.Policy, b.cfg.Observer = p, b
		b.Server, err = proxy.Start(b.cfg)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	return b
}

func (b *bench) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	if p, ok := e.(*proxy.Panic); ok {
		b.t.Error(p)
	} else if end, ok := e.(*decode.SessionEnd); ok {
		select {
		case b.ends <- end:
		default:
		}
	}
}

func (b *bench) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) newEnd(conn net.Conn, err error) *end {
	b.t.Helper()
	b.check(err)
	socket := conn.(testkit.Socket)
	b.check(socket.SetDeadline(time.Now().Add(testkit.Patience)))
	b.t.Cleanup(func() { socket.Close() })
	return &end{socket, socket}
}

func (b *bench) dial() *end {
	b.t.Helper()
	dial := b.cfg.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	client := b.newEnd(dial(b.t.Context(), "tcp", b.Addrs()[0].String()))
	if b.tls != nil {
		conn := tls.Client(client.socket, b.tls)
		b.check(conn.Handshake())
		client.stream = conn
	}
	return client
}

func (b *bench) accept() *end {
	b.t.Helper()
	defer time.AfterFunc(testkit.Patience, func() { b.host.Close() }).Stop()
	host := b.newEnd(b.host.Accept())
	if b.tls != nil {
		host.stream = tls.Server(host.socket, b.tls)
	}
	return host
}

// open starts a session, and returns its two ends.
func (b *bench) open() (client, host *end) {
	b.t.Helper()
	client, host = b.dial(), b.accept()
	b.check(errors.Join(host.send("\xff\xfd\x18"), client.expect("\xff\xfd\x18"), client.send("\xff\xfb\x18"), host.expect("\xff\xfb\x18")))
	return client, host
}

type stream interface {
	io.ReadWriter
	CloseWrite() error
}

// An end is a client or a host. Its methods may be called from any goroutine.
type end struct {
	stream
	socket testkit.Socket
}

func (e *end) send(text string) error {
	_, err := io.WriteString(e, text)
	return err
}

func (e *end) expect(text string) error {
	got := make([]byte, len(text))
	if n, err := io.ReadFull(e, got); err != nil || string(got) != text {
		return errors.Join(fmt.Errorf("got [%x], want [%x]", got[:n], text), err)
	}
	return nil
}

// expectEOF wants the end of the stream, with or without a TLS alert.
func (e *end) expectEOF() error {
	if rest, err := io.ReadAll(e); len(rest) > 0 || err != nil {
		return errors.Join(fmt.Errorf("got [%x], want the end", rest), err)
	}
	return nil
}

func (e *end) reset() error { return errors.Join(e.socket.SetLinger(0), e.socket.Close()) }

func exchange(a, b *end) error {
	return errors.Join(a.send(record), b.send(record), b.expect(record), a.expect(record))
}

// The race detector makes a sync.Pool lose one value in four, which comes to less
// than one allocation for each record.
func TestRunningSessionDoesNotAllocate(t *testing.T) {
	client, host := newBench(t, false).open()
	sent, got := []byte(record), make([]byte, len(record))
	for name, ends := range map[string][2]*end{"client": {client, host}, "host": {host, client}} {
		from, to := ends[0].socket, ends[1].socket
		allocations := testing.AllocsPerRun(1000, func() {
			_, sendErr := from.Write(sent)
			if _, err := io.ReadFull(to, got); sendErr != nil || err != nil || !bytes.Equal(got, sent) {
				t.Fatalf("got [%x], %v, %v", got, sendErr, err)
			}
		})
		if allocations > 0 {
			t.Errorf("a record from the %s makes %v allocations", name, allocations)
		}
	}
}
