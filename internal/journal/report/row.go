package report

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
)

// A sessionRow is one session, with what took place in the period. Its JSON is the report's.
type sessionRow struct {
	Session string    `json:"session"`
	Start   time.Time `json:"start"`
	End     time.Time `json:"end,omitzero"`
	Device  string    `json:"device"`
	Users   []string  `json:"users"`
	// ClaimedUser is the name that the client sent, which proves nothing.
	ClaimedUser   string       `json:"claimed_user,omitempty"`
	Clients       []netip.Addr `json:"clients"`
	Host          string       `json:"host"`
	TLS           *bool        `json:"tls"`
	Password      string       `json:"password"`
	InClear       []exposure   `json:"in_clear"`
	Outcome       string       `json:"outcome"`
	Reason        string       `json:"reason"`
	Audited       *bool        `json:"audited"`
	SignOns       []signOn     `json:"sign_ons"`
	FailedSignOns int          `json:"failed_sign_ons"`
	Terminal      string       `json:"terminal"`
	Rule          string       `json:"rule"`
	Listener      string       `json:"listener"`
	Cert          string       `json:"cert,omitempty"`
	Log           string       `json:"log"`
}

type signOn struct {
	User        string    `json:"user"`
	From        time.Time `json:"from,omitzero"`
	To          time.Time `json:"to,omitzero"`
	Automatic   bool      `json:"automatic,omitempty"`
	OtherSystem bool      `json:"other_system,omitempty"`
}

func (r *reporter) newRow(s *logread.Session) *sessionRow {
	row := &sessionRow{
		Session: s.ID, Start: r.local(s.Start), End: r.local(s.End), Device: s.Device, Users: []string{},
		Clients: clientsOf(s), Host: r.hostName(s), TLS: known(s.TLS), InClear: exposures(s, r.Period),
		Outcome: string(s.Outcome), Reason: s.Reason, Audited: known(s.Audited), SignOns: []signOn{},
		Terminal: s.Terminal, Rule: s.Rule, Listener: s.Listener, Cert: s.Cert, Log: s.Place.String(),
		ClaimedUser: strings.ToUpper(strings.TrimSpace(s.Sent(decode.VarUser))),
	}
	if !s.Partial {
		row.Password = s.Password()
	}
	switch s.Ending {
	case logread.Ended: // the log has its outcome
	case logread.Open:
		row.Outcome, row.End = "open", time.Time{}
	case logread.Lost:
		row.Outcome, row.Reason = "lost", "The log lacks its end, which was at this time or earlier."
	}
	for _, on := range signOnsOf(s) {
		switch {
		case on.Failed && r.Period.has(on.At):
			row.FailedSignOns++
		case !on.Failed && r.Period.overlaps(cmp.Or(on.At, s.Start), cmp.Or(on.Off, s.End)):
			row.SignOns = append(row.SignOns, signOn{on.User, r.local(on.At), r.local(on.Off), on.Automatic, on.OtherSystem})
			row.Users = appendNew(row.Users, on.User)
		}
	}
	return row
}

// signOnsOf returns a session's logged sign-ons, completed with what can be inferred from its other lines.
func signOnsOf(s *logread.Session) []logread.SignOn {
	list := slices.Clone(s.SignOns)
	var ownJobEnd time.Time
	for i, on := range slices.Backward(list) {
		if on.OtherSystem { // no sign-off is logged for it, but it cannot outlast the job that it began in
			list[i].Off = ownJobEnd
		} else if !on.Failed {
			ownJobEnd = on.At
		}
	}
	if s.LastUser != "" && !slices.ContainsFunc(list, func(on logread.SignOn) bool { return on.User == s.LastUser && !on.Failed }) {
		list = append(list, logread.SignOn{User: s.LastUser})
	}
	return list
}

// clientsOf returns the first client, and any that took the session up after a hold.
func clientsOf(s *logread.Session) []netip.Addr {
	clients := []netip.Addr{}
	add := func(client netip.AddrPort) {
		if client.IsValid() {
			clients = appendNew(clients, addressOf(client))
		}
	}
	add(s.Client)
	for _, h := range s.Holds {
		add(h.Client)
	}
	return clients
}

func addressOf(client netip.AddrPort) netip.Addr { return client.Addr().Unmap().WithZone("") }

func (r *reporter) hostName(s *logread.Session) string {
	return cmp.Or(s.HostName, r.HostNames[s.HostAddress], s.HostAddress)
}

// local returns t in the report's zone, to the second.
func (r *reporter) local(t time.Time) time.Time { return t.Truncate(time.Second).In(r.Zone) }

func known(f logread.Flag) *bool {
	if f == logread.Unknown {
		return nil
	}
	return new(f == logread.Yes)
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// quoteIfUnsafe quotes text if it has characters that a terminal might act on. Unlike a replacement character,
// the escapes let an auditor see exactly what the client sent.
func quoteIfUnsafe(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}
