package attempts

import (
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
)

// A Way is how a client gave the sign-on that was stopped.
type Way string

// The ways.
const (
	Typed      Way = "typed"
	Automatic  Way = "automatic"
	Unreadable Way = "unreadable" // it may have been for any profile
)

// A Denial says why deny_profiles has stopped one sign-on.
type Denial struct {
	Way Way
	// Pattern is the entry that matched. It is empty if the sign-on was unreadable.
	Pattern string
	// User is empty for a typed name that only a wildcard matched, since that may be a password.
	User string
	// Reason is what the person is told.
	Reason string
}

// Memory is what a gate must remember of its session, also across an upgrade.
type Memory struct {
	// Claim is the denial for the first denied user in the client's variables. It takes effect once
	// the variables have had a password or a ticket too, which HasPassword records.
	Claim       *Denial `json:",omitempty"`
	HasPassword bool    `json:",omitempty"`
	// SecretOn is the [audit.Attempt.Application] of the last key that gave the host a secret.
	SecretOn uint64 `json:",omitempty"`
	// Printing says that the host has sent a printer's record.
	Printing bool `json:",omitempty"`

	// These are for trial mode. Ended says that the session would have been ended. Kept says that the
	// last attempt would have been kept from the host.
	Ended, Kept bool `json:",omitempty"`
}

func (g *Gate) deniesProfiles() bool { return g.Profiles.DeniedProfiles() != nil }

// denyOpening returns why a session must end for what it is about to send the host: a denied
// user's variables, or data that is not 5250. It returns nil if the session may go on.
func (g *Gate) denyOpening(c Client, vars []decode.Vars, toHost []byte) *Denial {
	if !g.deniesProfiles() {
		return nil
	}
	// The user and the password may come in separate messages, and if there are two users, the host
	// may take either.
	m := &g.Memory
	for name, value := range credentialsIn(vars) {
		if name != decode.VarUser {
			m.HasPassword = true
		} else if pattern := g.Profiles.ProfileDenial(value); pattern != "" && m.Claim == nil {
			user := profileName(value)
			m.Claim = &Denial{Automatic, pattern, user, signon.AutomaticDenial(user)}
		}
	}
	if m.Claim != nil && m.HasPassword {
		return m.Claim
	}

	if g.Auditor.Stage() != audit.Opening || m.Printing {
		return nil
	}
	sendsData := hasData(&g.opening, toHost)
	kind := decode.KindOf(c.Terminal)
	if sendsData && (kind == decode.Other || kind == decode.Display && g.notDisplay) {
		return &Denial{Way: Unreadable, Reason: signon.Only5250}
	}
	return nil
}

// hasData reports whether the next part of a stream has anything but Telnet commands.
func hasData(s *framing.Splitter, p []byte) (found bool) {
	for len(p) > 0 {
		size, end := s.Next(p)
		p = p[size:]
		found = found || end == framing.Record || s.InRecord
	}
	return found
}

// profileName returns the name that a host would look up for a text, which must not be blank.
func profileName(text string) string {
	name := []rune(strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' })[0])
	return strings.ToUpper(string(name[:min(len(name), decode.MaxName)]))
}

// denyKey returns why the host must not get a key, or nil.
func (g *Gate) denyKey(a *audit.Attempt) *Denial {
	// A key with no password signs nobody on at an application's screen, unless that screen has been
	// given a password before.
	isHarmless := a.Application != 0 && a.Application != g.Memory.SecretOn && len(a.Secrets) == 0 && !a.Unreadable
	if !g.deniesProfiles() || isHarmless {
		return nil
	}
	if i := slices.IndexFunc(a.Names, g.Profiles.DeniesProfile); i >= 0 {
		d := &Denial{Way: Typed, Pattern: g.Profiles.ProfileDenial(a.Names[i]), Reason: "This profile may not sign on from here. Sign on as another user."}
		if !strings.ContainsAny(d.Pattern, "*?") {
			d.User = d.Pattern
		}
		return d
	}
	if a.Contradicts {
		return &Denial{Way: Unreadable, Reason: "The proxy could not tell who is signing on. Try again, or call the help desk."}
	}
	return nil
}

// noteKey records which application's screen was sent a secret, for denyKey.
func (g *Gate) noteKey(a *audit.Attempt) {
	if len(a.Secrets) > 0 && g.deniesProfiles() {
		g.Memory.SecretOn = a.Application
	}
}
