// Package hold keeps a session whose client is lost, and finds it again for a client that returns.
//
// A [Keeper] sits in the relay of each session that may come to be held, and answers the host
// while there is no client. The [Roster] lists those sessions by identity. [Roster.Receive]
// speaks to an arriving client, and gives it a held session if package resume agrees.
package hold

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// A Session is a session on the roster, as an arriving client sees it. During an upgrade it may be in
// another process. The first three methods do not block.
type Session interface {
	ID() string
	// HoldState returns the session's hold, which is nil if it has a client, and whether it is ending.
	HoldState() (h *Hold, ending bool)
	LastActive() time.Time
	// Probe finds out whether the session's client is still there, and closes the channel once that is
	// known. Unless always is set, it may skip a session that could not be held.
	Probe(always bool) <-chan struct{}
	// Resume gives the session to a client, and reports whether it did. It fails if h is over, or if
	// mayHave returns false for the session's present credentials.
	Resume(h *Hold, r Return, mayHave func(*resume.List) bool) bool
	// EndHold ends the session, unless h is over.
	EndHold(h *Hold, reason string)
	// Guessed says that the count of failed tries against h has grown.
	Guessed(h *Hold, count resume.Guesses)
	// ReportFailure logs why a client did not get the session.
	ReportFailure(client netip.AddrPort, reason string)
}

// A Return is a client that is to have a held session.
type Return struct {
	Conn       *conn.Conn `json:"-"`
	Address    netip.AddrPort
	Cert       string
	Listener   string
	KeepAlive  time.Duration
	Identity   Identity
	By         string // how it was recognised
	Received   int64
	Transcript []dialog.Line
}

// A Hold is one period for which a session is held. Only its credentials and its count of guesses
// change.
type Hold struct {
	terms
	session     Session
	closed      <-chan struct{} // closed once the session is over, and its device name and slot are free
	credentials *credentials
	guesses     *guesses // this pointer also identifies the hold, even after the session has moved
}

// terms are the fixed facts of a hold. Their field names are keys of the hand-over format.
type terms struct {
	LastSeen, Since, Until time.Time
	PasswordAfter, For     time.Duration // as the rule has them

	Identity Identity
	CCSID    int
	Startup  decode.Startup
	Query    []byte // the lost terminal's reply to a 5250 Query
}

type guesses = atomic.Pointer[resume.Guesses]

// takeGuesses starts h's count of failed tries. If earlier describes the same hold, the two share one
// count. earlier may be nil.
func (h *Hold) takeGuesses(count resume.Guesses, earlier *Hold) {
	h.guesses = new(guesses)
	h.guesses.Store(&count)
	if earlier != nil && earlier.Since.Equal(h.Since) {
		h.guesses = earlier.guesses
		h.raise(count)
	}
}

// Count raises the count of failed tries against h. If the count has grown, it tells the session.
func (h *Hold) Count(count resume.Guesses) {
	if h.raise(count) {
		h.session.Guessed(h, count)
	}
}

func (h *Hold) raise(to resume.Guesses) (raised bool) {
	for {
		known := h.guesses.Load()
		most := resume.Guesses{Wrong: max(to.Wrong, known.Wrong), Missed: max(to.Missed, known.Missed)}
		if h.guesses.CompareAndSwap(known, &most) {
			return most != *known
		}
	}
}

// expiry returns the reason for ending the session if no client returns.
func (h *Hold) expiry() string {
	if h.Until.Sub(h.Since) < h.For {
		return fmt.Sprintf("The client did not return within %v (password_after), and %s.", h.PasswordAfter, h.credentials.now().Unprovable())
	}
	return fmt.Sprintf("The client did not return within %v (hold).", h.Until.Sub(h.Since).Round(time.Second))
}

// A Description is what another process needs to decide who may have a held session.
type Description struct {
	terms
	Credentials *resume.List
	Guesses     resume.Guesses
}

// Describe returns the description of h. It waits for any passwords that are still to be hashed.
func (h *Hold) Describe() Description {
	return Description{h.terms, h.credentials.hashed(), *h.guesses.Load()}
}

// Unchanged returns a test for [Session.Resume] that passes only while h is as described.
func (d Description) Unchanged(h *Hold) func(*resume.List) bool {
	then, _ := json.Marshal(d.Credentials) // cannot fail, since it was read from JSON
	return func(l *resume.List) bool {
		now, err := json.Marshal(l)
		return err == nil && l.Hashed() && h.Since.Equal(d.Since) && string(now) == string(then)
	}
}

// Described makes a hold from the description of a session that is in another process. earlier is the
// last hold that Described returned for that session, or nil.
func (r *Roster) Described(s Session, d Description, closed <-chan struct{}, earlier *Hold) *Hold {
	h := &Hold{terms: d.terms, session: s, closed: closed, credentials: r.newCredentials(closed)}
	if d.Credentials != nil {
		h.credentials.list = *d.Credentials
	}
	h.takeGuesses(d.Guesses, earlier)
	return h
}
