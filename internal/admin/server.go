// Package admin serves the health check, the metrics, the JSON API and the console.
//
// Every route copies what it needs before it writes, so a slow viewer holds nothing
// that a session waits for.
package admin

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/alert"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const (
	// maxConnections keeps viewers from using up the descriptors that sessions need.
	maxConnections = 512
	// closeTime is how long requests that are under way may go on once the server is closed.
	closeTime = 500 * time.Millisecond
)

// Sources are the parts of a running proxy that a [Server] shows.
type Sources struct {
	Proxy    *proxy.Server
	Leases   lease.Store
	History  *History
	Metrics  http.Handler
	Archive  *spool.Archive // nil if there is none
	SpoolDir string
	Observer decode.Observer // gets the server's own events

	Alerts *alert.Recorder
	// StoreFault returns why device names cannot be kept as the policy asks, or nil.
	StoreFault func(context.Context) error
	// Unlogged returns the number of events that have been lost since the log last worked.
	Unlogged func() int64
}

// A Server answers on admin.listen.
type Server struct {
	Sources
	listen   string // as the policy had it at the start
	socket   net.Listener
	listener net.Listener // socket, wrapped in the connection limit and any TLS
	http     *http.Server
	state    atomic.Pointer[state]
	draining atomic.Bool

	anonymous anonymousConns
	denials   denials
	viewings  viewings
}

// state is the part of a server that a reload changes. It is replaced, and never changed in place.
type state struct {
	policy      *policy.Policy
	certificate *tls.Certificate // nil if the server began without TLS
	loaded      time.Time
	restart     []string
	failed      time.Time // zero if the last reload was good
	mistakes    policy.Problems
}

// Listen returns a server that takes over ln. If ln is nil, it binds p's admin address. Clients that connect
// wait until [Server.Serve] is called. The caller must close the server.
func Listen(p *policy.Policy, ln net.Listener) (_ *Server, err error) {
	if ln == nil {
		if ln, err = new(net.ListenConfig).Listen(context.Background(), "tcp", p.Admin.Listen); err != nil {
			return nil, fmt.Errorf("admin.listen: %w", err)
		}
	}
	s := &Server{listen: p.Admin.Listen, socket: ln, listener: netutil.LimitListener(ln, maxConnections)}
	s.http = &http.Server{
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       15 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    32 << 10,
		ConnContext:       s.anonymous.admit,
		ConnState:         s.anonymous.follow,
		ErrorLog:          log.New(errorLog{s}, "", 0),
	}
	st := &state{policy: p, loaded: time.Now()}
	if p.Admin.TLS != nil {
		st.certificate = &p.Admin.TLS.Certificates[0]
		s.listener = tls.NewListener(s.listener, &tls.Config{
			MinVersion:     tls.VersionTLS12,
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.state.Load().certificate, nil },
		})
	}
	s.state.Store(st)
	return s, nil
}

// Again returns a new server that continues where s stopped, on the same address. s must have been closed. p
// is the policy that s began with.
func (s *Server) Again(p *policy.Policy) (*Server, error) {
	ln, err := new(net.ListenConfig).Listen(context.Background(), "tcp", s.Addr().String())
	if err != nil {
		return nil, fmt.Errorf("admin.listen: %w", err)
	}
	again, _ := Listen(p, ln) // fails only in binding
	again.state.Store(s.state.Load())
	again.Serve(s.Sources)
	return again, nil
}

// Socket returns the bare listener, for the next process.
func (s *Server) Socket() net.Listener { return s.socket }

// Addr returns the address as bound.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Serve answers requests in the background.
func (s *Server) Serve(from Sources) {
	s.Sources = from
	s.http.Handler = s.routes()
	scheme := "http"
	if s.state.Load().certificate != nil {
		scheme = "https"
	}
	s.emit(&start{address: s.Addr().String(), url: scheme + "://" + s.Addr().String() + "/"})
	go func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.emit(&failure{err.Error()})
		}
	}()
}

// Reloaded applies the tokens, certificate and names of a reloaded policy. If the reload failed, it records
// the mistakes. Calls must not overlap.
func (s *Server) Reloaded(r policy.Reload) {
	st := *s.state.Load()
	if r.Policy == nil {
		st.failed, st.mistakes = time.Now(), r.Problems
	} else {
		st = state{policy: r.Policy, certificate: st.certificate, loaded: time.Now(), restart: r.Restart}
		if settings := r.Policy.Admin.TLS; settings != nil && st.certificate != nil {
			st.certificate = &settings.Certificates[0]
		}
	}
	s.state.Store(&st)
}

// Drain makes the health check fail. The other routes keep working.
func (s *Server) Drain() { s.draining.Store(true) }

// Close gives requests a moment to finish, and then ends them.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTime)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
	s.listener.Close() // in case it was never served
}

func (s *Server) emit(e decode.Event) { s.Observer.Observe(time.Now(), nil, e) }

// errorLog turns the errors that net/http logs into events. It leaves out failed TLS handshakes, which anyone
// can cause.
type errorLog struct{ server *Server }

func (l errorLog) Write(p []byte) (int, error) {
	if text := strings.TrimSpace(string(p)); !strings.HasPrefix(text, "http: TLS handshake error") {
		l.server.emit(&failure{text})
	}
	return len(p), nil
}
