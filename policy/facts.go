package policy

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Facts are what is known about a session when a rule is chosen for it.
// Terminal, User and Device are only what the client claims.
type Facts struct {
	Client   netip.Addr
	Listener string
	Cert     string // the name in the client's certificate
	Terminal string
	User     string
	Device   string // the name that the client asked for
	Unknown  Need   // what the client has yet to say; zero if all is known
}

// A Need is a set of things that a client says during negotiation.
type Need uint8

// What a rule may have to wait for.
const (
	NeedTerminal Need = 1 << iota // Facts.Terminal
	NeedEnviron                   // Facts.User and Facts.Device
)

func (f Facts) kind() string     { return decode.KindOf(f.terminal()).String() }
func (f Facts) terminal() string { return unpad(f.Terminal) }
func (f Facts) user() string     { return unpad(f.User) }
func (f Facts) device() string   { return unpad(f.Device) }

// unpad removes padding, so that "QSECOFR " does not slip past a rule for QSECOFR.
func unpad(s string) string { return strings.Trim(s, " \x00") }

// factNames lists what may stand between braces in a pattern or a value.
func factNames() []string {
	return []string{"user", "device", "ip", "ip1", "ip2", "ip3", "ip4", "iphex", "cert"}
}

// lookup returns the fact with one of factNames. Its error says what the
// session lacks.
func (f Facts) lookup(name string) (string, error) {
	client := plainAddr(f.Client)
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
		return upper(hex.EncodeToString(client.AsSlice())), nil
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

// upper changes ASCII letters only, so that no other letter can become one.
func upper(s string) string {
	b := []byte(s)
	for i, c := range b {
		b[i] = upperByte(c)
	}
	return string(b)
}

func upperByte(c byte) byte {
	if 'a' <= c && c <= 'z' {
		return c - 'a' + 'A'
	}
	return c
}
