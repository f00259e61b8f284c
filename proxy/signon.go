package proxy

import "github.com/tn5250proxy/tn5250proxy/internal/signon"

// SignOnStopped says that a rule's stored password will not be sent to Host for
// User again until it or the policy changes. Code is the host's, if it gave one.
type SignOnStopped = signon.Stopped

// PasswordLevel says that the Level of a Host with password_level: auto was
// learned or has changed, or in Err why it could not be asked for.
type PasswordLevel = signon.Level
