package logread

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Place is a line of a file.
type Place struct {
	File string
	Line int
}

func (p Place) String() string { return p.File + ":" + strconv.Itoa(p.Line) }

// A Flag is a yes-or-no fact that the log may leave unknown.
type Flag uint8

// The values of a flag.
const (
	Unknown Flag = iota
	No
	Yes
)

// An Ending says how the end of a session is known.
type Ending uint8

// The endings.
const (
	Open  Ending = iota // the session has not ended; once the log is read, End is the log's last moment
	Ended               // the log has its session.end
	Lost                // the proxy stopped or started again without logging the end, which was at End or earlier
)

// A Session is what the log says of one session, or of a client that was turned away.
// What the log does not say is zero.
type Session struct {
	ID         string
	Place      Place // of its first line
	Start, End time.Time
	Ending     Ending
	// Partial says that the log lacks its start, and so perhaps its variables and sign-ons.
	// Start is then worked out from its duration, or else is the time of its first line.
	Partial bool

	Client      netip.AddrPort // the first client; Holds has any that came later
	Listener    string
	Cert        string
	TLS         Flag   // of the first client
	HostName    string // as the policy names the host
	HostAddress string // the address that answered, or else the first that was to be tried

	Terminal string // the first type that the client named
	Rule     string
	Audited  Flag // whether its sign-ons are logged

	Environs   []Environ // at most maxRepeats, like Trials and Collisions
	Trials     []Trial
	Collisions []decode.Collision
	// Device is the name that the host confirmed or showed, or else the last that it was asked for.
	Device string

	Outcome decode.Outcome // empty unless Ending is Ended
	Reason  string
	// LastUser is the last user who signed on. SignOns lacks that user if the session is Partial.
	LastUser string

	Holds   []Hold
	SignOns []SignOn
}

// maxRepeats bounds the lists that a client could make as long as it likes.
const maxRepeats = 100

// An Environ is one NEW-ENVIRON message. A secret's value is its kind, as in the log.
type Environ struct {
	At      time.Time
	Vars    []decode.Setting // as the client sent them
	Changed []decode.Setting // with the values that the host got
	Removed []string
	// Pool has the names that the proxy chose the device's from, and Owner says whom it is remembered for.
	Pool, Owner string
}

// A Trial is what a policy on trial would have done.
type Trial struct {
	At              time.Time
	Rule, Pool      string
	Changed         []decode.Setting
	Removed         []string
	Denied, Refused string // why it would have ended the session
}

// A Hold is a time in which a session had no client.
type Hold struct {
	At      time.Time // zero if the log lacks it
	Resumed time.Time // zero if no client returned, and then so are the fields below
	Client  netip.AddrPort
	TLS     Flag
	By      string // "address", "cert" or "password"
}

// A SignOn is an attempt to sign on that the host has answered, or that the proxy has kept from it.
type SignOn struct {
	At          time.Time // zero if the log has only the sign-off
	Off         time.Time // zero if the log has no sign-off
	User        string    // may be empty for a failure
	Client      netip.AddrPort
	TLS         Flag // of that client
	Automatic   bool
	Failed      bool
	OtherSystem bool // the sign-on was to another system, which the job had connected to
}

// TurnedAway reports whether the proxy gave the client no session on the host.
func (s *Session) TurnedAway() bool {
	return s.Outcome == decode.Denied || s.Outcome == decode.Refused || s.Outcome == decode.Unreachable
}

// Sent returns the first value that the client gave a variable.
func (s *Session) Sent(name string) string {
	for _, e := range s.Environs {
		if value := valueOf(e.Vars, name); value != "" {
			return value
		}
	}
	return ""
}

// Password returns what the client sent for automatic sign-on: "clear", "substitute",
// "ticket" or "none". If it sent several kinds, the result is the first of these.
func (s *Session) Password() string {
	kind := "none"
	for _, e := range s.Environs {
		switch password := valueOf(e.Vars, decode.VarPassword); {
		case e.SentClearPassword():
			return "clear"
		case password != "":
			kind = "substitute"
		case kind == "none" && valueOf(e.Vars, decode.VarTicket) != "":
			kind = "ticket"
		}
	}
	return kind
}

// SentClearPassword reports whether e has a password in clear.
func (e *Environ) SentClearPassword() bool {
	return slices.Contains(e.Vars, decode.Setting{Name: decode.VarPassword, Value: string(decode.ClearPassword)})
}

// device returns the name that the host was asked for.
func (e *Environ) device() string {
	name := valueOf(e.Changed, decode.VarDevice)
	if name == "" && !slices.Contains(e.Removed, decode.VarDevice) {
		name = valueOf(e.Vars, decode.VarDevice)
	}
	return strings.ToUpper(strings.TrimSpace(name))
}

func valueOf(settings []decode.Setting, name string) string {
	for _, s := range settings {
		if s.Name == name && s.Value != "" {
			return s.Value
		}
	}
	return ""
}
