package proxy

import (
	"cmp"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// HostClosed says that a client is turned away because the policy has closed its host.
type HostClosed struct {
	Text string // as the client is told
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

// turnAwayIfClosed goes by the policy that is now in force, since a client may have spent
// minutes at the password screen of a held session.
func (s *session) turnAwayIfClosed(host *policy.Host) (closed bool) {
	text := cmp.Or(s.server.Policy().Hosts[host.Name], host).Closed
	if text != "" {
		s.step(func(now time.Time, _ *rewrite.Output) { s.emit(now, &HostClosed{Text: text}) })
		s.turnAway(decode.Refused, text)
	}
	return text != ""
}
