package audit

import "github.com/tn5250proxy/tn5250proxy/decode"

// Unnamed stands for a user whose name did not show, as with a Kerberos ticket.
const Unnamed = "?"

// SignOn says that the host has let a user in.
type SignOn struct {
	User      string
	Automatic bool
	SecondJob bool // another is suspended behind it
}

// EventName implements [decode.Event].
func (*SignOn) EventName() string { return "user.signon" }

// Describe implements [decode.Describer].
func (e *SignOn) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("user", e.User)
	f.String("device", s.Device)
	f.String("client", s.Client)
	f.Optional().Bool("automatic", e.Automatic)
	f.Optional().Bool("second_job", e.SecondJob)
	return decode.Info
}

// Failure says that an attempt to sign on did not succeed.
type Failure struct {
	// User is empty unless it is known to be a profile, since it may be a password.
	User string
	// Code is the host's message id or startup code, if it gave one.
	Code      string
	Automatic bool
}

// EventName implements [decode.Event].
func (*Failure) EventName() string { return "user.failure" }

// Describe implements [decode.Describer].
func (e *Failure) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("user", e.User)
	f.String("device", s.Device)
	f.String("client", s.Client)
	f.String("code", e.Code)
	f.Optional().Bool("automatic", e.Automatic)
	return decode.Warning
}

// SignOff says that a user's job has left the display.
type SignOff struct {
	User         string
	Disconnected bool // the session ended, rather than went back to the sign-on screen
}

// EventName implements [decode.Event].
func (*SignOff) EventName() string { return "user.signoff" }

// Describe implements [decode.Describer].
func (e *SignOff) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("user", e.User)
	f.String("device", s.Device)
	f.String("client", s.Client)
	f.Optional().Bool("disconnected", e.Disconnected)
	return decode.Info
}

// An admission is what a failure's code says of the name that was tried.
type admission uint8

const (
	saysNothing admission = iota
	profileExists
)

// failures are the message ids and startup codes that turn a sign-on down.
var failures = map[string]admission{
	"CPF1120": saysNothing, // no such user, and from 7.5 a wrong password too
	"CPF1116": saysNothing, // the next failure varies the device off
	"CPF1133": saysNothing, // not a valid name
	"CPF1107": profileExists, "CPF1109": profileExists, "CPF1110": profileExists, "CPF1118": profileExists,
	"CPF1392": profileExists, "CPF1393": profileExists, "CPF1394": profileExists,
	"0003": profileExists, "0004": profileExists, "0005": profileExists, "0008": profileExists,
}
