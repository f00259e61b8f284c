package policy

import (
	"time"

	"go.yaml.in/yaml/v4"
)

// Limits keep a runaway client from using up the proxy.
type Limits struct {
	Sessions           int
	SessionsPerAddress int
	// Handshake bounds each step of starting a session: the PROXY header, TLS,
	// and the Telnet negotiation.
	Handshake time.Duration
	// Drain is how long sessions may go on once the proxy is told to stop.
	Drain time.Duration
}

// defaultLimits let a site of 5,000 terminals reconnect from behind one address
// while their dead sessions are still open.
func defaultLimits() Limits {
	return Limits{Sessions: 20_000, SessionsPerAddress: 12_000, Handshake: 30 * time.Second, Drain: 30 * time.Second}
}

func (l *loader) limits(n *yaml.Node) {
	const most = 10_000_000
	limits := &l.policy.Limits
	l.Mapping(n, "limits", []field{
		{Key: "sessions", Read: func(n *yaml.Node) { limits.Sessions, _ = l.Number(n, "sessions", 1, most) }},
		{Key: "sessions_per_address", Read: func(n *yaml.Node) {
			limits.SessionsPerAddress, _ = l.Number(n, "sessions_per_address", 1, most)
		}},
		{Key: "handshake", Read: func(n *yaml.Node) { limits.Handshake = l.Duration(n, "handshake", time.Second) }},
		{Key: "drain", Read: func(n *yaml.Node) { limits.Drain = l.Duration(n, "drain", 0) }},
	})
}
