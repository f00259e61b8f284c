package signon

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Stopped says that a stored password will not be sent again until it is allowed.
type Stopped struct {
	Host, User string
	Code       string // the host's; empty if it gave no verdict
	Reason     string
	Since      time.Time
}

// EventName implements [decode.Event].
func (*Stopped) EventName() string { return "signon.stopped" }

// Describe implements [decode.Describer].
func (e *Stopped) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("host", e.Host)
	f.String("user", e.User)
	f.String("reason", e.Reason)
	f.Optional().String("code", e.Code)
	return decode.Error
}

// A secret is one stored password, and its standing on each host.
type secret struct {
	signOn   *policy.SignOn
	tag      func() []byte
	standing map[string]*standing // by place
}

func newSecret(signOn *policy.SignOn) *secret {
	return &secret{signOn, sync.OnceValue(func() []byte { return tagOf(signOn) }), map[string]*standing{}}
}

// tagOf lets a store tell a new password from a stopped one. It is slow to compute,
// and so short that countless passwords share it.
func tagOf(s *policy.SignOn) []byte {
	const rounds, size = 50_000, 2
	sum, _ := pbkdf2.Key(sha256.New, s.Password.Reveal(), []byte("tn5250proxy sign-on "+s.User), rounds, sha256.Size) // fails only on a bad size
	return sum[:size]
}

// placeOf includes the level, since a wrong one makes a right password fail.
func placeOf(h *policy.Host) string { return fmt.Sprintf("%s level %d", h.Address, h.PasswordLevel) }

// A standing is what is known of one password on one host. The keeper's lock guards it.
type standing struct {
	secret *secret
	place  string

	ruling
	trying     int       // attempts in flight
	unanswered int       // attempts with no verdict, until one is accepted
	accepted   time.Time // the last time in this process
	proven     bool      // it has been accepted under this ruling, by any process
}

// A ruling is the part of a standing that is stored, as JSON. Of two, the later holds.
// One that allows is stored too, so that a store that has lost a stop allows nothing.
type ruling struct {
	Stopped bool      `json:"stopped"`
	Since   time.Time `json:"since"`
	Code    string    `json:"code,omitempty"`
	Reason  string    `json:"reason,omitempty"`
}

// key is slow the first time, so it is not for under the lock.
func (s *standing) key() string {
	return fmt.Sprintf("signon %s %s %x", s.place, s.secret.signOn.User, s.secret.tag())
}

// proofKey is where a store keeps the last ruling under which the password was accepted. That
// is apart from the ruling, so that an acceptance can never overwrite another proxy's stop.
func (s *standing) proofKey() string { return s.key() + " accepted" }

// proof returns what is stored under proofKey, as JSON, once the password is proven.
func (s *standing) proof() string { return `"` + s.Since.UTC().Format(time.RFC3339Nano) + `"` }

func (s *standing) adopt(r ruling) {
	s.ruling, s.unanswered, s.accepted, s.proven = r, 0, time.Time{}, false
}

// overrule makes a ruling that follows the last, whatever another proxy's clock said.
func (s *standing) overrule(r ruling) {
	if r.Since = time.Now().Round(0); !r.Since.After(s.Since) {
		r.Since = s.Since.Add(time.Millisecond)
	}
	s.adopt(r)
}

func (s *standing) stop(h *policy.Host, code, why string) *Stopped {
	s.overrule(ruling{Stopped: true, Code: code, Reason: why + "; it is not sent again until its file is saved, or it is allowed by the console or the signons command"})
	return s.stoppedOn(h)
}

func (s *standing) stoppedOn(h *policy.Host) *Stopped {
	return &Stopped{Host: h.Name, User: s.secret.signOn.User, Code: s.Code, Reason: s.Reason, Since: s.Since}
}
