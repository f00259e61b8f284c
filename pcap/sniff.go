package pcap

import "errors"

// ErrQuiet is returned by [Sniffer.Next] after a short while with no packet, so that the caller can do other work, such
// as calling [Dissector.Advance].
var ErrQuiet = errors.New("no packet has come")

// SniffOptions say what a [Sniffer] listens to.
type SniffOptions struct {
	Interface   string // the name of an interface, or "any"
	Port        uint16 // only TCP to or from this port, outside tunnels; zero is everything
	Promiscuous bool   // also frames for other machines, as on a mirror port
}
