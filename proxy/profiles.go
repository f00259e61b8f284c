package proxy

import "github.com/tn5250proxy/tn5250proxy/decode"

// ProfileDenied says that deny_profiles has kept a sign-on from the host.
type ProfileDenied struct {
	// User is empty if a typed name matched only a wildcard, because such a name may be a password.
	User string
	// Pattern is the entry of deny_profiles that matched. It is empty if the sign-on was unreadable.
	Pattern string
	// How is "typed", "automatic" or "unreadable".
	How string
}

// EventName implements [decode.Event].
func (*ProfileDenied) EventName() string { return "profile.denied" }

// Describe implements [decode.Describer].
func (e *ProfileDenied) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("user", e.User)
	f.String("pattern", e.Pattern)
	f.String("how", e.How)
	f.String("device", s.Device)
	f.String("client", s.Client)
	f.String("rule", s.Rule)
	return decode.Warning
}
