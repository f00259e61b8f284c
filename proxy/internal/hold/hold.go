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

// A Session is one on the roster, as arriving clients see it. It may be another process's.
// The first three methods do not wait.
type Session interface {
	ID() string
	// Standing returns the session's hold, which is nil if it has a client, and whether it is ending.
	Standing() (h *Hold, ending bool)
	LastActive() time.Time
	// Probe finds out whether the session's client is still there. Unless always is set, it may
	// leave alone one whose session could not be held. The channel is closed once that is known.
	Probe(always bool) <-chan struct{}
	// Resume gives the session to a client, unless h is over or mayHave no longer holds.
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

// A Hold is one time that a session is held. Only its credentials and its guesses change.
type Hold struct {
	terms
	session     Session
	closed      <-chan struct{} // once the session is over, and its name and seat are free
	credentials *credentials
	guesses     *guesses // which also tells one hold from another, in whichever process it is
}

type terms struct {
	LastSeen, Since, Until time.Time
	PasswordAfter, For     time.Duration // as the rule has them

	Identity Identity
	CCSID    int
	Startup  decode.Startup
	Query    []byte // the lost terminal's reply
}

type guesses = atomic.Pointer[resume.Guesses]

// takeGuesses starts h's count. If earlier, which may be nil, is the same hold, the two share one.
func (h *Hold) takeGuesses(count resume.Guesses, earlier *Hold) {
	h.guesses = new(guesses)
	h.guesses.Store(&count)
	if earlier != nil && earlier.Since.Equal(h.Since) {
		h.guesses = earlier.guesses
		h.raise(count)
	}
}

// Count raises the count of failed tries against h, and tells its session if that was news.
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

// expiry says why the session ends if nobody returns.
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

// Describe waits for any hash that is yet to be made.
func (h *Hold) Describe() Description {
	return Description{h.terms, h.credentials.hashed(), *h.guesses.Load()}
}

// Unchanged returns a test for [Session.Resume] that passes only while h is as described.
func (d Description) Unchanged(h *Hold) func(*resume.List) bool {
	then, _ := json.Marshal(d.Credentials) // it was read from JSON
	return func(l *resume.List) bool {
		now, err := json.Marshal(l)
		return err == nil && l.Hashed() && h.Since.Equal(d.Since) && string(now) == string(then)
	}
}

// Described returns the hold of a session in another process. earlier, unless nil, is the last
// that was returned for it.
func (r *Roster) Described(s Session, d Description, closed <-chan struct{}, earlier *Hold) *Hold {
	h := &Hold{terms: d.terms, session: s, closed: closed, credentials: r.newCredentials(closed)}
	if d.Credentials != nil {
		h.credentials.list = *d.Credentials
	}
	h.takeGuesses(d.Guesses, earlier)
	return h
}
