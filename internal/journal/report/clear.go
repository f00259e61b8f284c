package report

import (
	"net/netip"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
)

// An exposure is a way in which a client sent a password that others on the network could read.
type exposure struct {
	Client netip.Addr `json:"client"`
	How    string     `json:"how"`
}

// These are the values of an exposure's How.
const (
	automatic     = "automatic"
	typed         = "typed"
	possiblyTyped = "possibly typed" // a display had no TLS, and the log does not have its sign-ons
	tlsUnknown    = " (TLS not logged)"
)

// exposures returns the exposures of a session within a period.
func exposures(s *logread.Session, p Period) []exposure {
	list := []exposure{}
	add := func(how string, client netip.AddrPort, tls logread.Flag) {
		if tls == logread.Unknown {
			how += tlsUnknown
		}
		if tls != logread.Yes {
			list = appendNew(list, exposure{addressOf(client), how})
		}
	}
	for _, e := range s.Environs {
		if e.SentClearPassword() && p.has(e.At) {
			add(automatic, s.Client, s.TLS)
		}
	}
	for _, on := range s.SignOns {
		if !on.Automatic && !on.At.IsZero() && p.has(on.At) {
			add(typed, on.Client, on.TLS)
		}
	}
	for _, h := range s.Holds {
		if h.By == "password" && p.has(h.Resumed) {
			add(typed, h.Client, h.TLS)
		}
	}
	if s.Audited != logread.Yes && hasUser(s) && s.Password() == "none" {
		add(possiblyTyped, s.Client, s.TLS)
	}
	return list
}

// hasUser reports whether someone may have signed on: the session reached the host, and was
// neither a printer nor a connection that named no terminal.
func hasUser(s *logread.Session) bool {
	if s.Terminal == "" { // an earlier release names it only at the end
		return s.Ending != logread.Ended && (s.Audited == logread.Unknown || len(s.Environs) > 0)
	}
	return !s.TurnedAway() && decode.KindOf(s.Terminal) != decode.Printer
}
