//go:build !linux

package pcap

import (
	"errors"
	"fmt"
)

// A Sniffer captures packets from a network interface, on Linux only.
type Sniffer struct{}

// Sniff fails on this system, with an error that wraps [errors.ErrUnsupported].
func Sniff(SniffOptions) (*Sniffer, error) {
	return nil, fmt.Errorf("%w: sniffing needs Linux; capture with tcpdump or Wireshark, and dissect the file", errors.ErrUnsupported)
}

// Next has no packet to return.
func (*Sniffer) Next() (*Packet, error) { return nil, errors.ErrUnsupported }

// Dropped returns zero.
func (*Sniffer) Dropped() int { return 0 }

// Close does nothing.
func (*Sniffer) Close() error { return nil }
