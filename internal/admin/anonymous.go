package admin

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	// maxStrangers is how many of maxConnections may be without a token.
	maxStrangers = maxConnections / 2
	// denialPause keeps wrong tokens from filling the log.
	denialPause = time.Minute
)

// strangers are the connections that have not shown the token. When there are too
// many the oldest is closed, so that idle ones cannot keep a health check out.
type strangers struct {
	mu    sync.Mutex
	conns []net.Conn // oldest first
}

type connKey struct{}

// admit is an [http.Server.ConnContext].
func (s *strangers) admit(ctx context.Context, c net.Conn) context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns = append(s.conns, c)
	if len(s.conns) > maxStrangers {
		oldest := s.conns[0]
		s.conns = slices.Delete(s.conns, 0, 1)
		if secure, ok := oldest.(*tls.Conn); ok {
			oldest = secure.NetConn() // a TLS goodbye could wait for the peer
		}
		oldest.Close()
	}
	return context.WithValue(ctx, connKey{}, c)
}

// follow is an [http.Server.ConnState].
func (s *strangers) follow(c net.Conn, state http.ConnState) {
	if state == http.StateClosed {
		s.remove(c)
	}
}

// trust lets the connection that r came on stay.
func (s *strangers) trust(r *http.Request) { s.remove(r.Context().Value(connKey{}).(net.Conn)) }

func (s *strangers) remove(c net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns = slices.DeleteFunc(s.conns, func(other net.Conn) bool { return other == c })
}

// denials counts wrong tokens.
type denials struct {
	mu     sync.Mutex
	total  int
	logged time.Time
}

// count adds one, and reports whether it is time to log the total.
func (d *denials) count(now time.Time) (total int, due bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.total++
	due = now.Sub(d.logged) >= denialPause
	if due {
		d.logged = now
	}
	return d.total, due
}
