// Package probe finds out what a policy needs to know about a host. It sends no
// user and no password.
package probe

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Transport is a way to reach the Telnet server.
type Transport int

// The transports.
const (
	Detect Transport = iota // plain if the host speaks first, else TLS
	Plain
	TLS
)

// Options say where and how to probe.
type Options struct {
	Addresses  []string // host:port; the report is about the first that can be used
	Transport  Transport
	CAFile     string        // empty for the system's authorities
	ServerName string        // empty for the name in the address
	SignOnPort uint16        // zero for the usual one
	Timeout    time.Duration // for each step
}

// A Report is what was found.
type Report struct {
	options  Options
	failures []failure // of the addresses that could not be used

	address   string // empty if no address could be used
	connected time.Duration
	tls       *tls.ConnectionState // nil for plain Telnet
	legacy    bool                 // the host needs old TLS settings
	distrust  *sitetls.Distrust
	session   session
	level     policy.Level
	levelErr  error
}

type failure struct {
	address string
	err     error
}

// Run probes a host. It returns an error only if the options are wrong. [Report.OK] says whether a host was
// found.
func Run(ctx context.Context, o Options) (*Report, error) {
	roots, err := authorities(o.CAFile)
	if err != nil {
		return nil, err
	}
	r := &Report{options: o}
	for _, address := range o.Addresses {
		// Nothing secret is sent, so a host with an untrusted certificate is still probed. The certificate is
		// verified below.
		config := &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: true}
		config.ServerName = o.ServerName
		r.legacy = false
		if o.ServerName == "" {
			config.ServerName, _, _ = net.SplitHostPort(address) // a bad address fails to dial
		}
		if err := r.try(ctx, address, config); err != nil {
			r.failures = append(r.failures, failure{address, err})
			continue
		}
		r.address = address
		host := &policy.Host{Address: address, SignOnPort: o.SignOnPort}
		if r.tls != nil {
			host.TLS = config
			r.distrust, _ = errors.AsType[*sitetls.Distrust](sitetls.Verify(r.tls.PeerCertificates, roots, config.ServerName))
		}
		r.level, r.levelErr = signon.AskLevel(ctx, host)
		break
	}
	return r, nil
}

// OK reports whether a 5250 host was found.
func (r *Report) OK() bool { return r.address != "" && r.session.is5250() }

func (r *Report) try(ctx context.Context, address string, config *tls.Config) error {
	// A Telnet server speaks first, and a TLS server waits.
	const greetingTime = 3 * time.Second
	o := r.options
	_, port, _ := net.SplitHostPort(address)
	switch {
	case o.Transport == Plain:
		return r.visit(ctx, address, nil, o.Timeout)
	case o.Transport == TLS:
		return r.visit(ctx, address, config, o.Timeout)
	case port != "992":
		if err := r.visit(ctx, address, nil, min(greetingTime, o.Timeout/2)); !errors.Is(err, errSilent) {
			return err
		}
	}
	err := r.visit(ctx, address, config, o.Timeout)
	if errors.Is(err, errNotTLS) { // it is a plain Telnet server that was slow to speak
		return r.visit(ctx, address, nil, o.Timeout)
	}
	return err
}

var (
	errSilent = errors.New("it takes the connection but sends nothing; it may expect TLS, or turn this address away")
	errNotTLS = errors.New("it does not speak TLS; try without --tls and --ca")
)

// visit runs one session, over TLS unless config is nil.
func (r *Report) visit(ctx context.Context, address string, config *tls.Config, greeting time.Duration) error {
	dial := func(ctx context.Context) (net.Conn, error) {
		return (&net.Dialer{Timeout: r.options.Timeout}).DialContext(ctx, "tcp", address)
	}
	began := time.Now()
	conn, err := dial(ctx)
	if err != nil {
		return cause(err)
	}
	defer conn.Close()
	r.connected = time.Since(began)
	r.tls = nil
	if config != nil {
		limited, cancel := context.WithTimeout(ctx, r.options.Timeout)
		defer cancel()
		switch secure, err := sitetls.Handshake(limited, conn, config, address, dial); {
		case errors.Is(err, sitetls.ErrNotTLS):
			return errNotTLS
		case errors.Is(err, sitetls.ErrNeedsLegacy):
			sitetls.AllowLegacy(config)
			r.legacy = true
			return r.visit(ctx, address, config, greeting)
		case err != nil:
			return fmt.Errorf("it takes the connection, but %w", err)
		default:
			conn = secure
			r.tls = new(secure.ConnectionState())
		}
	}
	err = r.session.run(conn, greeting, r.options.Timeout)
	if sitetls.RejectsCertificate(err) {
		return fmt.Errorf("it ends TLS (%w); %s", err, sitetls.ClientCertificateRemedy(config))
	}
	if errors.Is(err, errSilent) && r.tls != nil {
		return fmt.Errorf("it speaks TLS (%s; pin: %q), but no Telnet follows; the port may be another service's",
			sitetls.Describe(*r.tls), sitetls.PinOf(r.tls.PeerCertificates[0]))
	}
	return err
}

func authorities(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil //nolint:nilnil // to crypto/x509, nil is the system's
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the certificate authority: %w", err)
	}
	certs, err := sitetls.Certificates(data, "")
	if err != nil {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return sitetls.Pool(certs), nil
}

// cause strips the operation and addresses from a network error.
func cause(err error) error {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("the name does not resolve (" + dns.Err + ")")
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, context.DeadlineExceeded):
		return errors.New("no answer in time")
	case errors.Is(err, io.EOF):
		return errors.New("the host closed the connection")
	}
	return err
}
