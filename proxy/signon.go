package proxy

import (
	"context"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
)

// SignOnStopped says that a rule's stored password will not be sent to Host for
// User again until its file is saved or [Server.AllowSignOn] is called. Code is the host's, if it gave one.
type SignOnStopped = signon.Stopped

// PasswordLevel says that the Level of a Host with password_level: auto was
// learned or has changed, or in Err why it could not be asked for.
type PasswordLevel = signon.Level

// A Notebook keeps which stored passwords are stopped, for later proxies and for others.
type Notebook = lease.Notebook

// ErrNotStopped is what [Server.AllowSignOn] returns if there is nothing to allow.
var ErrNotStopped = signon.ErrNotStopped

// StoppedSignOns lists the stored passwords that are not being sent. If the notebook
// fails, it returns those that this server knows of, and the error.
func (s *Server) StoppedSignOns(ctx context.Context) ([]SignOnStopped, error) {
	return s.shared.Passwords.Stopped(ctx)
}

// AllowSignOn lets a user's stopped password be tried on the named host again.
func (s *Server) AllowSignOn(ctx context.Context, host, user string) error {
	return s.shared.Passwords.Allow(ctx, host, user)
}
