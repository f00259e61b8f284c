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

// A secret is one stored password, with its state on each host.
type secret struct {
	signOn *policy.SignOn
	tag    func() []byte
	states map[string]*passwordState // by placeOf the host
}

func newSecret(signOn *policy.SignOn) *secret {
	return &secret{signOn, sync.OnceValue(func() []byte { return tagOf(signOn) }), map[string]*passwordState{}}
}

// tagOf returns a short hash, by which a store can tell a new password from a stopped one. It is slow
// to compute, and so short that countless passwords share it, so it does not reveal the password.
func tagOf(s *policy.SignOn) []byte {
	const rounds, size = 50_000, 2
	sum, _ := pbkdf2.Key(sha256.New, s.Password.Reveal(), []byte("tn5250proxy sign-on "+s.User), rounds, sha256.Size) // fails only on a bad size
	return sum[:size]
}

// placeOf identifies a host for a password's state. It includes the password level, since a wrong
// level makes a right password fail.
func placeOf(h *policy.Host) string { return fmt.Sprintf("%s level %d", h.Address, h.PasswordLevel) }

// A passwordState is what is known of one password on one host. The keeper's lock guards it.
type passwordState struct {
	secret *secret
	place  string

	decision
	trying     int       // attempts in flight
	unanswered int       // attempts with no verdict, until one is accepted
	accepted   time.Time // when this process last saw the host accept it
	proven     bool      // some process has seen it accepted under this decision
}

// A decision says whether a password is stopped. It is the part of a passwordState that is stored, as
// JSON. Of two decisions, the later one wins. A decision to allow is stored too, so that a store which
// has merely lost a stop does not allow anything.
type decision struct {
	Stopped bool      `json:"stopped"`
	Since   time.Time `json:"since"`
	Code    string    `json:"code,omitempty"`
	Reason  string    `json:"reason,omitempty"`
}

// key returns the store's key for the decision. Its first call is slow, so do not call it with the
// keeper's lock held.
func (s *passwordState) key() string {
	return fmt.Sprintf("signon %s %s %x", s.place, s.secret.signOn.User, s.secret.tag())
}

// proofKey returns the store's key for the time of the last decision under which the password was
// accepted. It has a key of its own, so that an acceptance can never overwrite another proxy's stop.
func (s *passwordState) proofKey() string { return s.key() + " accepted" }

// proof returns what is stored under proofKey, as JSON, once the password is proven.
func (s *passwordState) proof() string { return `"` + s.Since.UTC().Format(time.RFC3339Nano) + `"` }

func (s *passwordState) adopt(r decision) {
	s.decision, s.unanswered, s.accepted, s.proven = r, 0, time.Time{}, false
}

// decide makes a new decision. Its time is after that of the last decision, even if another proxy's
// clock is ahead of ours.
func (s *passwordState) decide(r decision) {
	r.Since = time.Now().Round(0)
	if !r.Since.After(s.Since) {
		r.Since = s.Since.Add(time.Millisecond)
	}
	s.adopt(r)
}

func (s *passwordState) stop(h *policy.Host, code, why string) *Stopped {
	s.decide(decision{Stopped: true, Code: code, Reason: why + "; it is not sent again until its file is saved, or it is allowed by the console or the signons command"})
	return s.stoppedOn(h)
}

func (s *passwordState) stoppedOn(h *policy.Host) *Stopped {
	return &Stopped{Host: h.Name, User: s.secret.signOn.User, Code: s.Code, Reason: s.Reason, Since: s.Since}
}
