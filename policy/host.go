package policy

import (
	"fmt"
	"strconv"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A Host is an IBM i to which sessions are relayed.
type Host struct {
	Name          string
	Address       string // host:port
	PasswordLevel Level
	CCSID         int // for text whose code page the session does not name
}

// A Level is a host's QPWDLVL system value, from 0 to 4.
type Level int

// LevelUnknown is the level of a host for which the policy gives none.
const LevelUnknown Level = -1

const defaultCCSID = 37

func newHost(name string) *Host {
	return &Host{Name: name, PasswordLevel: LevelUnknown, CCSID: defaultCCSID}
}

func (l *loader) hosts(n *yaml.Node) {
	if isBlank(n) || n.Kind == yaml.MappingNode && len(n.Content) == 0 {
		l.errorf(n, "hosts is empty; add one, as in prod: {address: ibmi.example.com}")
	}
	for key, value := range l.pairs(n, "hosts") {
		if name, ok := l.word(key); ok {
			l.policy.Hosts[name] = l.host(name, value)
		}
	}
}

func (l *loader) host(name string, n *yaml.Node) *Host {
	h := newHost(name)
	l.mapping(n, fmt.Sprintf("host %q", name), []field{
		{key: "address", missing: "add one, as in address: ibmi.example.com:23", read: func(n *yaml.Node) {
			h.Address, _ = parsed(l, n, hostAddress)
		}},
		{key: "password_level", read: func(n *yaml.Node) {
			level, _ := l.number(n, "password_level (the host's QPWDLVL)", 0, 4)
			h.PasswordLevel = Level(level)
		}},
		{key: "ccsid", read: func(n *yaml.Node) { h.CCSID, _ = parsed(l, n, parseCCSID) }},
	})
	return h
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
	return 0, fmt.Errorf("ccsid %q is not supported; use %s", s, oneOf(supported))
}
