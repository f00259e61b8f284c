package proxy

import (
	"cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// HostClosed says that a client is turned away because the policy has closed its host.
type HostClosed struct {
	Text string // the text that the client is shown
}

// EventName implements [decode.Event].
func (*HostClosed) EventName() string { return "host.closed" }

// Describe implements [decode.Describer].
func (e *HostClosed) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.String("host_name", s.HostName)
	f.String("text", e.Text)
	return decode.Info
}

// refuseIfClosed refuses a client whose host is closed, unless the client is refused already. It reads
// the current policy and not the client's own, because the client may have spent minutes at the
// password screen of a held session.
func (s *Server) refuseIfClosed(c *accept.Client) {
	text := cmp.Or(s.Policy().Hosts[c.Host.Name], c.Host).Closed
	if text != "" && c.Refusal == nil && c.OverLimit == nil {
		c.Refusal = &rewrite.Refusal{Outcome: decode.Refused, Reason: text, Cause: rewrite.HostClosed}
		c.HostClosed = true
	}
}
