// Package rewrite applies a policy to the Telnet negotiation of one session.
//
// A [Negotiation] is a state machine with no sockets and no clock. The caller gives it the bytes from
// either side, and gets back the bytes to write to each side. When the negotiation needs something
// from outside, such as a device name or a program's decision, it asks for that in [Requests].
//
// The host leads the negotiation, and the state machine interferes as little as it can:
//
//   - A host creates the device as soon as TERMINAL-TYPE, EOR and BINARY are settled, and
//     ignores variables that come later (RFC 2877 §3). So the reply that would complete the
//     device waits until the rule is known, and until the host has the rule's variables.
//   - Replies reach the host in the client's order. One goes ahead of others only if
//     the negotiation could not go on without it.
//   - If the client will not take part in NEW-ENVIRON, the machine does so in its place. If the
//     rules need the terminal type before the host has asked for it, the machine asks, and
//     later gives the host the client's answer.
//   - If no rule applies, or the rule changes nothing, both streams come out as they went in.
//   - Every wait has a deadline. Its expiry refuses the session, and never lets a client past a rule.
package rewrite
