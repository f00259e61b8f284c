package resume

import (
	"slices"
	"strings"
	"time"
)

// maxAsked is the most entries that the password screen asks for.
const maxAsked = 4

// Empty reports whether nobody is known to be signed on. An empty list opens nothing.
func (l *List) Empty() bool { return len(l.Entries) == 0 }

// HasUser reports whether any entry is for the given user.
func (l *List) HasUser(user string) bool {
	return slices.ContainsFunc(l.Entries, func(e entry) bool { return slices.Contains(e.Users, user) })
}

// onlyStored reports whether the only entry is the user that a rule signs on.
func (l *List) onlyStored() bool { return len(l.Entries) == 1 && l.Entries[0].Kind == stored }

// Unprovable says why nobody could give every entry, in words that follow "because". It is
// empty if someone could.
func (l *List) Unprovable() string {
	for _, e := range l.Entries {
		switch e.Kind {
		case unseen:
			return neverSeen
		case unreadable:
			return "the proxy could not read a key that may have held a password"
		case overflow:
			return tooMany
		case password, stored: // these can be proved
		}
	}
	if l.Empty() || l.onlyStored() {
		return neverSeen
	}
	return ""
}

const (
	neverSeen = "the proxy never saw a password to ask for"
	tooMany   = "too many passwords were typed in the session to ask for them all"
)

// A Loss is what is known of a client that has just been lost.
type Loss struct {
	For, PasswordAfter time.Duration // as its rule has them
	Silent             time.Duration // since its last sign of life
	Shared             bool          // other clients look the same
}

// HoldFor returns how long a session should be held, or else why it cannot be held at all. If nobody
// could give its passwords, the hold ends at the time when they would be asked for.
func (l *List) HoldFor(loss Loss) (_ time.Duration, why string) {
	why = l.Unprovable()
	trusted := loss.PasswordAfter - loss.Silent
	switch {
	case why == "":
		return loss.For, ""
	case loss.Shared:
		return 0, "other clients look the same, and " + why
	case l.onlyStored():
		return loss.For, ""
	case trusted <= 0:
		return 0, "password_after had passed, and " + why
	}
	return min(loss.For, trusted), ""
}

// A Return is what is known of a client that may be the one that was lost.
type Return struct {
	// Away is the time since the lost client's last sign of life.
	Away, PasswordAfter time.Duration
	// Doubtful says that it may well be another client, because several clients look the same or it
	// asks for another device name.
	Doubtful bool
	// StoredUser is the user that the client's rule signs on, if any.
	StoredUser string
}

// Trusts reports whether a client gets the session with no password.
func (l *List) Trusts(r Return) bool {
	getsItAnyway := l.onlyStored() && l.Entries[0].isStoredFor(r.StoredUser)
	return !l.Empty() && !r.Doubtful && (getsItAnyway || r.Away < r.PasswordAfter)
}

func (e entry) isStoredFor(user string) bool {
	return e.Kind == stored && slices.Contains(e.Users, strings.ToUpper(user))
}

// CannotAsk says why the password screen could not give the session to a client whose rule signs on
// storedUser, in words that follow "because". It is empty if the screen could. A repeated password may
// count twice until the list is hashed.
func (l *List) CannotAsk(storedUser string) string {
	asked := 0
	for _, e := range l.Entries {
		if e.Kind == stored && !e.isStoredFor(storedUser) {
			return neverSeen
		} else if e.Kind == password {
			asked++
		}
	}
	if asked > maxAsked {
		return tooMany
	}
	return l.Unprovable()
}
