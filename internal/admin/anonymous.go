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
	// maxAnonymous is how many of maxConnections may be open without having sent a valid token.
	maxAnonymous = maxConnections / 2
	// denialPause is the least time between two events about wrong tokens, so that they cannot fill the log.
	denialPause = time.Minute
)

// anonymousConns are the connections that have not sent a valid token. If there are too many, the oldest is
// closed, so that idle connections cannot keep a health check out.
type anonymousConns struct {
	mu    sync.Mutex
	conns []net.Conn // oldest first
}

type connKey struct{}

// admit is an [http.Server.ConnContext].
func (s *anonymousConns) admit(ctx context.Context, c net.Conn) context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns = append(s.conns, c)
	if len(s.conns) > maxAnonymous {
		oldest := s.conns[0]
		s.conns = slices.Delete(s.conns, 0, 1)
		if secure, ok := oldest.(*tls.Conn); ok {
			oldest = secure.NetConn() // closing TLS sends an alert, which could wait for the peer
		}
		oldest.Close()
	}
	return context.WithValue(ctx, connKey{}, c)
}

// follow is an [http.Server.ConnState].
func (s *anonymousConns) follow(c net.Conn, state http.ConnState) {
	if state == http.StateClosed {
		s.remove(c)
	}
}

// trust removes the connection that r came on from the list, so that it is not closed to make room.
func (s *anonymousConns) trust(r *http.Request) { s.remove(r.Context().Value(connKey{}).(net.Conn)) }

func (s *anonymousConns) remove(c net.Conn) {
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

// count counts one wrong token, and reports whether it is time to log the total.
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
