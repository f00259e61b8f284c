package decode

import "time"

// A Side is one party to a session.
type Side uint8

// The parties. Only Client and Host send data; Proxy can end a session.
const (
	Client Side = iota
	Host
	Proxy
)

func (s Side) String() string {
	switch s {
	case Client:
		return "client"
	case Host:
		return "host"
	default:
		return "proxy"
	}
}

// An Event is something that happened. Every event is a pointer to a struct. Other packages add events of their own.
type Event interface {
	// EventName returns the event's name in the log.
	EventName() string
}

// An Observer receives events. The calls for one session never overlap. s is nil for an event that belongs to no
// session.
//
// Observe runs on the data path, so it must not block. The session is valid only during the call. So are
// [PrinterRecord], [DisplayRecord] and [Telnet] events, which the decoder reuses. An observer may keep any other event,
// and any copy that [Clone] returns.
type Observer interface {
	Observe(at time.Time, s *Session, e Event)
}

// ObserverFunc adapts a function to an [Observer].
type ObserverFunc func(at time.Time, s *Session, e Event)

// Observe calls f.
func (f ObserverFunc) Observe(at time.Time, s *Session, e Event) { f(at, s, e) }

// Observers passes each event to all of its members, in order.
type Observers []Observer

// Observe implements [Observer].
func (all Observers) Observe(at time.Time, s *Session, e Event) {
	for _, o := range all {
		o.Observe(at, s, e)
	}
}

// A Session is what is known so far about one conversation. Whoever supplies the
// bytes fills in the first group of fields, and a [Decoder] the second. All text
// is printable.
type Session struct {
	ID       string
	Client   string // address and port
	Host     string // address and port
	Listener string // empty outside a proxy, as are HostName, Rule and Cert
	HostName string // the host's name in the policy
	Rule     string
	Cert     string // the name in the client's certificate
	TLS      bool   // the client's connection to the proxy is encrypted

	NoSpool  bool // the rule has spool: false, so no copy of a print job is to be kept
	OwnOnJob bool // the rule has an on_job of its own

	Terminal string
	// Device is the name that the host confirmed, or else the last name that the client asked for. When the session
	// ends, it is emptied if the host had said that the name was in use.
	Device   string
	User     string // the user that the client named, which proves no sign-on
	SignedOn string // the user that package audit infers from the screens; at the session's end, the last such user
	Kind     Kind
	CCSID    int // starts as the configured default; CODEPAGE overrides it
	// UnknownCodePage is the client's CODEPAGE if package ebcdic has no table for it, and otherwise zero.
	UnknownCodePage int
}

// SessionStart is a session's first event.
type SessionStart struct{}

// EventName implements [Event].
func (*SessionStart) EventName() string { return "session.start" }

// Describe implements [Describer].
func (*SessionStart) Describe(s *Session, f Fields) Severity {
	f.String("client", s.Client)
	f.String("host", s.Host)
	if s.HostName != "" { // Only a proxy knows these. "tls" is logged even if false, so that a plain client differs from an older log.
		f.String("host_name", s.HostName)
		f.Bool("tls", s.TLS)
	}
	f.Optional().String("listener", s.Listener)
	f.Optional().String("cert", s.Cert)
	return Info
}

// An Outcome classifies the end of a session.
type Outcome string

// The outcomes of a session.
const (
	Closed      Outcome = "closed"      // by the client or host, or by the capture's end
	Denied      Outcome = "denied"      // by a rule
	Refused     Outcome = "refused"     // its rule could not be applied, or a limit was met
	Unreachable Outcome = "unreachable" // the host did not answer
	Failed      Outcome = "failed"      // a network or protocol error
	Stopped     Outcome = "stopped"     // by an administrator or a shutdown
)

// RefusalTitle is the text in the second row of the screen that the proxy shows when it refuses a session itself.
const RefusalTitle = "SESSION NOT STARTED"

// SessionEnd is a session's last event.
type SessionEnd struct {
	ClosedBy    Side
	Outcome     Outcome
	Reason      string
	ClientBytes int64 // sent by the client
	HostBytes   int64 // sent by the host
	Duration    time.Duration
}

// EventName implements [Event].
func (*SessionEnd) EventName() string { return "session.end" }

// Describe implements [Describer].
func (e *SessionEnd) Describe(s *Session, f Fields) Severity {
	f.String("client", s.Client)
	f.String("host", s.Host)
	if s.HostName != "" {
		f.String("host_name", s.HostName)
		f.Bool("tls", s.TLS)
	}
	f.String("device", s.Device)
	f.String("user", s.User)
	f.Optional().String("signed_on", s.SignedOn)
	f.String("terminal", s.Terminal)
	f.String("rule", s.Rule)
	f.Int("client_bytes", e.ClientBytes)
	f.Int("host_bytes", e.HostBytes)
	f.Duration("duration", e.Duration.Round(time.Millisecond))
	f.String("closed_by", e.ClosedBy.String())
	f.String("outcome", string(e.Outcome))
	f.String("reason", e.Reason)
	return WarnIf(e.Outcome != Closed && e.Outcome != Stopped)
}

// Telnet is a command other than EOR, such as DO BINARY or NOP.
type Telnet struct {
	From    Side
	Command Command
	Option  Option // for WILL, WONT, DO, DONT and SB
}

// EventName implements [Event].
func (*Telnet) EventName() string { return "telnet" }

// TerminalType is the client's TERMINAL-TYPE IS.
type TerminalType struct{ Name string }

// EventName implements [Event].
func (*TerminalType) EventName() string { return "terminal" }

// Environ is the client's NEW-ENVIRON IS or INFO. It holds no secret, unless
// [Decoder.ShowSecrets] is set.
type Environ struct {
	Vars []Setting // as the client sent them

	// The remaining fields say what a proxy changed on the way to the host.
	Changed  []Setting // added or replaced, with the value that the host got
	Removed  []string
	Withheld bool     // no password was sent, because it could not be sent in the form that the rule asks for
	Notes    []string // explanations, such as why a password was withheld
	// Pool is the pool of names from which the proxy chose the device name. Owner identifies the client for which the
	// proxy remembers that name.
	Pool, Owner string
}

// EventName implements [Event].
func (*Environ) EventName() string { return "environ" }

// Describe implements [Describer].
func (e *Environ) Describe(s *Session, f Fields) Severity {
	f.Optional().String("rule", s.Rule)
	f.Settings("vars", e.Vars)
	f.Optional().Settings("changed", e.Changed)
	f.Optional().Strings("removed", e.Removed)
	f.Optional().String("pool", e.Pool)
	f.Optional().String("owner", e.Owner)
	f.Optional().Strings("notes", e.Notes)
	return WarnIf(e.Notes != nil)
}

// A Collision reports that the host has asked for another device name (RFC 2877 §6).
type Collision struct {
	Device string
	Next   string // empty if no other name was offered
}

// EventName implements [Event].
func (*Collision) EventName() string { return "device.collision" }

// Describe implements [Describer].
func (e *Collision) Describe(_ *Session, f Fields) Severity {
	f.String("device", e.Device)
	f.String("next", e.Next)
	return Info
}

// A Fault reports data that could not be decoded. Decoding resumes at the next record.
//
// Between two good records from one side, each kind of fault is reported only once. Every run of bad records is
// therefore reported, but a stream that is not 5250 at all does not flood the log.
type Fault struct {
	From Side
	Err  error
}

// EventName implements [Event].
func (*Fault) EventName() string { return "decode.error" }

// Describe implements [Describer].
func (e *Fault) Describe(_ *Session, f Fields) Severity {
	f.String("from", e.From.String())
	f.Err(e.Err)
	return Warning
}
