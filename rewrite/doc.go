// Package rewrite applies a policy to the Telnet negotiation of one session.
//
// A [Negotiation] is a state machine with no sockets and no clock: bytes from
// either side go in, and bytes for each side come out. The host leads, and the
// machine interferes as little as it can:
//
//   - Until it is known which rule applies, the client's replies that could let
//     the host create a device are held. If the rules need the terminal type
//     before the host has asked for it, the machine asks, and later answers the
//     host from what it learned.
//   - If no rule applies, or the rule changes nothing, both streams come out as
//     they went in.
//   - A host creates the device as soon as TERMINAL-TYPE, EOR and BINARY are
//     settled, and ignores variables that come later (RFC 2877 §3). So a rule's
//     variables go out first, on the client's behalf if it refuses NEW-ENVIRON.
//   - Every hold has a deadline. Its expiry refuses the session; it never lets a
//     client past a rule.
package rewrite
