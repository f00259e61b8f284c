//go:build linux

package main

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// A relay is HAProxy, or the proxy with a pool rule, password substitution and
// the event log, and whatever else is switched on.
type relay struct {
	haproxy                    bool
	tls, capture, spool, admin bool
	tracked                    bool // with audit, watch and hold
	rules                      int  // that do not match, ahead of the one that does
}

func (r relay) config(listen, host string) string {
	if r.haproxy {
		return fmt.Sprintf("global\n maxconn 6000\nlisten relay\n mode tcp\n maxconn 6000\n timeout connect 10s\n"+
			" timeout client 1h\n timeout server 1h\n bind %s\n server host %s\n", listen, host)
	}
	var c strings.Builder
	when := func(on bool, text string) {
		if on {
			c.WriteString(text)
		}
	}
	fmt.Fprintf(&c, "hosts:\n  h:\n    address: %s\n    password_level: 0\n", host)
	when(r.tls, "    tls: {ca: host.der}\n")
	fmt.Fprintf(&c, "listeners: [{listen: %q}]\nlog: {file: events.log}\nlimits: {drain: 0s}\n", listen)
	when(r.spool, "spool: {dir: spool, formats: [txt, pdf]}\n")
	when(r.admin, "admin: {listen: '127.0.0.1:0', token_file: token}\n")
	c.WriteString("rules:\n")
	for i := range r.rules {
		fmt.Fprintf(&c, "  - {match: {client: 10.%d.%d.0/24, kind: display}, device: \"S%04d{01..99}\"}\n", i/256, i%256, i)
	}
	fmt.Fprintf(&c, "  - {match: {client: 127.0.0.0/8}, device: \"WH{00001..20000}\", password: substitute, capture: %t", r.capture)
	when(r.tracked, ", watch: true, hold: 1h")
	c.WriteString("}\n")
	return c.String()
}

// A process is a running relay and its host.
type process struct {
	relay     relay
	cmd       *exec.Cmd
	pid       int // which an upgrade changes
	stderr    bytes.Buffer
	host      *host
	dir, addr string
}

// start gives each measurement new processes, ports and files.
func (b *bench) start(r relay, streams bool) (p *process, err error) {
	p = &process{relay: r}
	if p.dir, err = os.MkdirTemp(b.dir, "run"); err != nil {
		return nil, err
	}
	var secure *tls.Config
	if r.tls {
		if secure, err = selfSigned(filepath.Join(p.dir, "host.der")); err != nil {
			return nil, err
		}
	}
	if p.host, err = startHost(streams, secure); err != nil {
		return nil, err
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p.addr = free.Addr().String()
	config := filepath.Join(p.dir, "config")
	if err := errors.Join(free.Close(),
		os.WriteFile(config, []byte(r.config(p.addr, p.host.Addr().String())), 0o600),
		os.WriteFile(filepath.Join(p.dir, "token"), []byte(rand.Text()+rand.Text()), 0o600)); err != nil {
		return nil, err
	}

	p.cmd = exec.Command(b.binary, "run", "--config", config)
	if r.haproxy {
		p.cmd = exec.Command("haproxy", "-f", config)
	}
	p.cmd.Stderr, p.cmd.SysProcAttr = &p.stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	p.pid = p.cmd.Process.Pid
	for start := time.Now(); time.Since(start) < 10*time.Second; time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", p.addr); err == nil {
			return p, conn.Close()
		}
	}
	_, err = p.stop()
	return nil, errors.Join(errors.New("the relay did not start"), err, errors.New(p.stderr.String()))
}

// stop ends the relay, and checks that the proxy did all that it was measured for.
func (p *process) stop() (note string, err error) {
	defer os.RemoveAll(p.dir) //nolint:errcheck // the whole folder is removed at the end
	defer p.host.Close()
	_ = syscall.Kill(p.pid, syscall.SIGTERM) // it may have ended already
	_ = p.cmd.Wait()                         // the log is checked below
	if p.relay.haproxy {
		return "", nil
	}
	if p.host.rewritten.Load() == 0 || p.host.unchanged.Load() > 0 {
		return "", fmt.Errorf("%d sessions were rewritten, and %d were not", p.host.rewritten.Load(), p.host.unchanged.Load())
	}
	logs, _ := filepath.Glob(filepath.Join(p.dir, "events*")) // the pattern is valid
	for _, name := range logs {
		events, err := os.ReadFile(name)
		switch {
		case err != nil:
			return "", err
		case bytes.Contains(events, []byte(`"log.dropped"`)):
			return "", errors.New("the log dropped events")
		case p.relay.capture && bytes.Contains(events, []byte(`"error":`)):
			note = "some captures fell behind and ended"
		case p.relay.spool && bytes.Contains(events, []byte("incomplete")):
			note = "some copies were incomplete"
		}
	}
	return note, nil
}

// upgrade has the proxy replace itself. Unless mayFollow is set, every session must have moved by then.
func (p *process) upgrade(mayFollow bool) error {
	out, err := exec.Command(p.cmd.Path, "upgrade", "--config", p.cmd.Args[len(p.cmd.Args)-1]).CombinedOutput()
	if _, unread := fmt.Sscanf(string(out), "Process %d", &p.pid); err != nil || unread != nil || !mayFollow && bytes.Contains(out, []byte("follow")) {
		return fmt.Errorf("upgrade: %s", out)
	}
	return nil
}

// terminal describes the relay's terminal number n. Tracked terminals each have their own address,
// and send a password substitute, so that no password is being hashed while they are measured.
func (p *process) terminal(n int) terminalConfig {
	if !p.relay.tracked {
		return terminalConfig{addr: p.addr, answers: displayAnswers}
	}
	return terminalConfig{p.addr, &net.TCPAddr{IP: net.IPv4(127, 1, byte(n/250), byte(1+n%250))}, substituteAnswers}
}

// cpu returns the processor time that the relay has used.
func (p *process) cpu() (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.pid))
	for _, name := range threads {
		total += time.Duration(procNumber(name, 0))
	}
	return total
}

func (p *process) resident() int64 {
	return procNumber(fmt.Sprintf("/proc/%d/statm", p.pid), 1) * int64(os.Getpagesize())
}

// procNumber returns one field of a file under /proc, or zero if that has gone.
func procNumber(name string, field int) (n int64) {
	text, _ := os.ReadFile(name)
	if fields := strings.Fields(string(text)); field < len(fields) {
		_, _ = fmt.Sscan(fields[field], &n)
	}
	return n
}

// selfSigned returns a host's TLS settings, and writes its certificate to a file.
func selfSigned(name string) (*tls.Config, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}}
	return config, os.WriteFile(name, der, 0o600)
}
