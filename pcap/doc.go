// Package pcap reads, reassembles, writes and sniffs packets.
//
// A [Reader] or a [Sniffer] yields packets. A [Dissector] finds the Telnet, 5250
// and TLS sessions among them, on any port, and reports the events of package
// decode, as a proxy in the same place would have. It can also report the attempts that
// never became a session.
package pcap
