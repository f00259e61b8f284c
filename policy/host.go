package policy

import (
	"crypto/tls"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// A Host is an IBM i to which sessions are relayed.
type Host struct {
	Name          string
	Address       string // host:port
	PasswordLevel Level
	SignOnPort    uint16      // zero means the usual one
	Standby       []string    // addresses to try in order if Address does not answer
	TLS           *tls.Config // nil for plain TCP; an empty ServerName means the name in the address
	CCSID         int         // for text whose code page the session does not name
	// Closed is what new clients are told instead of being connected. It is empty while the host is open.
	// Unlike a rule, it also applies under a policy that is on trial.
	Closed string
}

// Addresses returns Address and then Standby.
func (h *Host) Addresses() []string { return append([]string{h.Address}, h.Standby...) }

// AddressesAt returns [Host.Addresses] with another port, for another of the host's services.
func (h *Host) AddressesAt(port uint16) []string {
	addresses := h.Addresses()
	for i, address := range addresses {
		name, _, _ := net.SplitHostPort(address) // checked when it was read
		addresses[i] = net.JoinHostPort(name, strconv.Itoa(int(port)))
	}
	return addresses
}

// FindHost returns the host with the given name. The letter case may differ, if that leaves only one host. The
// error suggests a name.
func (p *Policy) FindHost(name string) (*Host, error) {
	if h := p.Hosts[name]; h != nil {
		return h, nil
	}
	names := slices.Sorted(maps.Keys(p.Hosts))
	alike := slices.DeleteFunc(slices.Clone(names), func(other string) bool { return !strings.EqualFold(other, name) })
	if len(alike) == 1 {
		return p.Hosts[alike[0]], nil
	}
	return nil, fmt.Errorf("the policy has no host named %.100q; %s", name, problem.Suggest(name, names))
}

// A Level is a host's QPWDLVL system value, from 0 to 4.
type Level int

// LevelUnknown is the level of a host for which the policy gives none.
const LevelUnknown Level = -1

// LevelAuto is the level of a host whose sign-on server is to be asked.
const LevelAuto Level = -2

const defaultCCSID = 37

func newHost(name string) *Host {
	return &Host{Name: name, PasswordLevel: LevelUnknown, CCSID: defaultCCSID}
}

func (l *loader) hosts(n *yaml.Node) {
	if yamlfile.IsBlank(n) || n.Kind == yaml.MappingNode && len(n.Content) == 0 {
		l.Errorf(n, "hosts is empty; add one, as in prod: {address: ibmi.example.com}")
	}
	for key, value := range l.Pairs(n, "hosts") {
		if name, ok := l.Word(key); ok {
			l.policy.Hosts[name] = l.host(name, value)
		}
	}
	l.hostIndex = newHostIndex(l.policy.Hosts)
}

func (l *loader) host(name string, n *yaml.Node) *Host {
	h := newHost(name)
	l.Mapping(n, fmt.Sprintf("host %q", name), []field{
		{Key: "tls", Read: func(n *yaml.Node) { h.TLS, _ = l.hostTLS(n) }},
		{Key: "address", Missing: "add one, as in address: ibmi.example.com:23", Read: func(n *yaml.Node) { l.hostAddresses(n, h) }},
		{Key: "password_level", Read: func(n *yaml.Node) { h.PasswordLevel = l.passwordLevel(n) }},
		{Key: "signon_port", Read: func(n *yaml.Node) { l.signOnPort(n, h) }},
		{Key: "ccsid", Read: func(n *yaml.Node) { h.CCSID, _ = yamlfile.Parsed(l.Reader, n, parseCCSID) }},
		{Key: "closed", Read: func(n *yaml.Node) { h.Closed = l.closedText(n) }},
	})
	return h
}

// closedText reads a host's closed key, which is a text, true or false. It returns "" for a host that is open.
func (l *loader) closedText(n *yaml.Node) string {
	text, ok := l.Text(n)
	closed, isBool := yamlfile.ParseBool(text)
	switch {
	case ok && text == "":
		l.Errorf(n, "closed is empty; give the text that users are to read, or remove the key to open the host")
	case closed:
		return "The host is closed for maintenance. Try again later."
	case isBool:
		return ""
	}
	return strings.Join(strings.Fields(text), " ")
}

// telnetPort returns the port of an address that names none.
func (h *Host) telnetPort() string {
	if h.TLS != nil {
		return telnetTLSPort
	}
	return telnetPort
}

func (l *loader) hostAddresses(n *yaml.Node, h *Host) {
	for i, item := range l.Values(n) {
		address, _ := yamlfile.Parsed(l.Reader, item, func(s string) (string, error) { return hostAddress(s, h.telnetPort()) })
		if h.TLS == nil && strings.HasSuffix(address, ":"+telnetTLSPort) {
			l.Warnf(item, "port 992 expects TLS; add tls: true to the host")
		}
		if i == 0 {
			h.Address = address
		} else {
			h.Standby = append(h.Standby, address)
		}
	}
}

func parseCCSID(s string) (int, error) {
	if ccsid, err := strconv.Atoi(s); err == nil {
		if _, err := ebcdic.Lookup(ccsid); err == nil {
			return ccsid, nil
		}
	}
	var supported []string
	for _, ccsid := range ebcdic.Supported() {
		supported = append(supported, strconv.Itoa(ccsid))
	}
	return 0, fmt.Errorf("ccsid %q is not supported; use %s", s, problem.OneOf(supported))
}
