package policy

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// Facts are what is known about a session when a rule is chosen for it.
// Terminal, User, Device and Password are only what the client claims.
type Facts struct {
	Client   netip.Addr
	Listener string
	Cert     string // the name in the client's certificate
	Terminal string
	User     string
	Device   string // the name that the client asked for
	Unknown  Need   // what the client has yet to say; zero if all is known

	TLS      bool         `json:",omitempty"` // on the client's connection
	At       time.Time    `json:",omitzero"`  // when the client connected; zero means now
	Password PasswordKind `json:",omitempty"`
}

// OnArrival returns the part of f that is known when a client has connected, before it has said anything.
func (f Facts) OnArrival() Facts {
	return Facts{Client: f.Client, Listener: f.Listener, Cert: f.Cert, TLS: f.TLS, At: f.At, Unknown: NeedTerminal | NeedEnviron}
}

// A PasswordKind says what a client's automatic sign-on sent to prove who its user is.
type PasswordKind string

// The values of a match's password key.
const (
	NoPassword         PasswordKind = ""
	ClearPassword      PasswordKind = "clear"
	SubstitutePassword PasswordKind = "substitute"
	TicketPassword     PasswordKind = "ticket"
)

func passwordKinds() []PasswordKind {
	return []PasswordKind{ClearPassword, SubstitutePassword, TicketPassword, NoPassword}
}

func passwordKindNames() (names []string) {
	for _, kind := range passwordKinds() {
		names = append(names, kind.String())
	}
	return names
}

// String returns the kind as the policy file spells it.
func (k PasswordKind) String() string { return cmp.Or(string(k), "none") }

// passwordKindOf returns the kind of credential in vars. If there is both a password and a ticket, the
// password counts, so that a client cannot hide it from a rule by adding a ticket.
func passwordKindOf(vars decode.Vars) PasswordKind {
	switch form := vars.Password(); {
	case form == decode.ClearPassword:
		return ClearPassword
	case form != decode.NoCredential:
		return SubstitutePassword
	case vars.Value(decode.VarTicket) != nil:
		return TicketPassword
	}
	return NoPassword
}

// A Need is a set of things that a client says during negotiation.
type Need uint8

// What a rule may have to wait for.
const (
	NeedTerminal Need = 1 << iota // Facts.Terminal
	NeedEnviron                   // Facts.User, Facts.Device and Facts.Password
)

func (f Facts) client() string   { return iprange.PlainAddr(f.Client).String() }
func (f Facts) kind() string     { return decode.KindOf(f.terminal()).String() }
func (f Facts) terminal() string { return unpad(f.Terminal) }
func (f Facts) user() string     { return unpad(f.User) }
func (f Facts) device() string   { return unpad(f.Device) }

func (f Facts) at() time.Time {
	if f.At.IsZero() {
		return time.Now()
	}
	return f.At
}

// unpad removes padding, so that "QSECOFR " does not slip past a rule for QSECOFR.
func unpad(s string) string { return strings.Trim(s, " \x00") }

// factNames lists what may stand between braces in a pattern or a value.
func factNames() []string {
	return []string{"user", "device", "ip", "ip1", "ip2", "ip3", "ip4", "iphex", "cert"}
}

// lookup returns the value of a fact, whose name is one of factNames. Its error says what the session lacks.
func (f Facts) lookup(name string) (string, error) {
	client := iprange.PlainAddr(f.Client)
	switch name {
	case "user":
		return required(f.user(), "a user name, and the emulator sent none")
	case "device":
		return required(f.device(), "a device name, and the emulator sent none")
	case "cert":
		return required(f.Cert, "a client certificate, and this connection has none")
	}
	switch {
	case !client.IsValid():
		return "", errors.New("the client's address, which is not known")
	case name == "ip":
		return client.String(), nil
	case name == "iphex":
		return ascii.Upper(hex.EncodeToString(client.AsSlice())), nil
	case !client.Is4():
		return "", errors.New("an IPv4 address, and this client uses IPv6")
	}
	return fmt.Sprintf("%03d", client.As4()[name[len("ip")]-'1']), nil
}

func required(value, lack string) (string, error) {
	if value == "" {
		return "", errors.New(lack)
	}
	return value, nil
}
