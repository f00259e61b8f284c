package pcap

import "errors"

// ErrQuiet is returned by [Sniffer.Next] after a short while with no packet, so
// that its caller can see to other things, such as [Dissector.Advance].
var ErrQuiet = errors.New("no packet has come")

// SniffOptions say what a [Sniffer] listens to.
type SniffOptions struct {
	Interface   string // or "any"
	Port        uint16 // only TCP to or from this port, outside tunnels; zero is everything
	Promiscuous bool   // also frames for other machines, as on a mirror port
}
