package proxy

import (
	"context"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
)

// SignOnStopped says that a rule's stored password for User will not be sent to Host again, until the
// password's file is saved or [Server.AllowSignOn] is called. Code is the host's response code, if it
// gave one.
type SignOnStopped = signon.Stopped

// PasswordLevel says that the proxy has learned the Level of a Host that has password_level: auto, or
// that the level has changed. If the host could not be asked, Err says why.
type PasswordLevel = signon.Level

// A Notebook records which stored passwords are stopped, so that other proxies and later runs of this
// one know it too.
type Notebook = lease.Notebook

// ErrNotStopped is returned by [Server.AllowSignOn] if the password is not stopped.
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
