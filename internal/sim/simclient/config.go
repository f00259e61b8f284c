// Package simclient imitates real 5250 emulators, faults included, for tests
// and the demo. A [Client] is bytes in and bytes out; [Dial] puts one on a
// connection.
package simclient

// Config describes a client. What a dialect has no way to send is ignored.
type Config struct {
	Dialect Dialect
	// Terminal is the terminal type. Empty means IBM-3179-2, or IBM-3812-1
	// for a printer.
	Terminal string
	// Device is the name to ask for. The ACS dialects replace = with a
	// counter that advances at each request.
	Device string
	// User and Password ask for auto sign-on.
	User, Password string
	// Substitute makes ACSAutoSignOn send a substitute for PasswordLevel in
	// place of clear text.
	Substitute    bool
	PasswordLevel int
	// Vars are sent after the dialect's own variables.
	Vars []Var
}

// Var is a NEW-ENVIRON variable.
type Var struct{ Name, Value string }

// A Dialect is one emulator's way of negotiating.
type Dialect int

const (
	// Refuser answers WONT NEW-ENVIRON, like many scanners and thin clients.
	Refuser Dialect = iota
	// Ignorer never answers DO NEW-ENVIRON.
	Ignorer
	// TN5250 sends everything as VAR, unescaped, with no seed. It repeats a
	// busy name, and acknowledges every DO and WILL, even repeats.
	TN5250
	// LP5250D is TN5250 as a printer. It exits on a failure code.
	LP5250D
	// TN5250J sends a malformed zero seed and appends a number to a busy
	// name. It hangs on a SEND after any record, on a read that splits a
	// command or mixes commands with the first record, and on FF in a seed.
	TN5250J
	// XTN5250 sends only DEVNAME, refuses NEW-ENVIRON without one, repeats a
	// busy name, and hangs on FF in a subnegotiation.
	XTN5250
	// ACSDisplay echoes the host's seed, answers only what is asked, and
	// wants startup records.
	ACSDisplay
	// ACSAutoSignOn is ACSDisplay with credentials, and two IBMRSEED.
	ACSAutoSignOn
	// ACSPrinter is the printer session of the same product.
	ACSPrinter
	// Eager sends an IS with its WILL, and another after the SEND.
	Eager
)

// Dialects returns every dialect.
func Dialects() []Dialect {
	return []Dialect{Refuser, Ignorer, TN5250, LP5250D, TN5250J, XTN5250, ACSDisplay, ACSAutoSignOn, ACSPrinter, Eager}
}

func (d Dialect) String() string {
	return [...]string{
		"refuser", "ignorer", "tn5250", "lp5250d", "tn5250j", "xtn5250",
		"acs-display", "acs-auto-sign-on", "acs-printer", "eager",
	}[d]
}

// Printer reports whether the dialect is a printer's.
func (d Dialect) Printer() bool { return d == LP5250D || d == ACSPrinter }
