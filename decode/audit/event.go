package audit

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// Unnamed stands for a user whose name did not show, as with a Kerberos ticket.
const Unnamed = "?"

// SignOn says that the host has let a user in.
type SignOn struct {
	User      string
	Automatic bool
	SecondJob bool // the display has another job, which is suspended
	// OtherSystem says that the sign-on screen was not that of the session's own system, as
	// after TELNET. The user of the session's own job stays signed on.
	OtherSystem bool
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
	f.Optional().Bool("other_system", e.OtherSystem)
	return decode.Info
}

// Failure says that an attempt to sign on did not succeed.
type Failure struct {
	// User is the name that was tried, if that is known to be a user profile. Otherwise it is empty, because the text
	// may be a password.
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
	Disconnected bool // the session ended, instead of returning to the sign-on screen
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

// A Hint says that the sign-on screen is not of the usual kind, so the auditor may misread or miss the user's name. It
// is reported once for each such screen.
type Hint struct {
	// Form is where the screen's fields seem to be. Form.User is zero if the auditor cannot tell.
	Form Form
}

// EventName implements [decode.Event].
func (*Hint) EventName() string { return "audit.hint" }

// Describe implements [decode.Describer].
func (e *Hint) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	user := "ROW, COLUMN"
	if at := e.Form.User; at != (screen.Position{}) {
		user = fmt.Sprintf("%d, %d", at.Row, at.Column)
	}
	f.String("host", s.Host)
	f.String("hint", fmt.Sprintf("The proxy is not sure where this sign-on screen has its user and its password. "+
		"Give their places in the rule, as in audit: {user: [%s], password: [%d, %d]}.", user, e.Form.Password.Row, e.Form.Password.Column))
	return decode.Warning
}
