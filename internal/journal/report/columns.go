package report

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// A column is a column of a table or of a CSV file.
type column[R any] struct {
	name string
	cell func(R) string
}

func (r *reporter) sessionColumns() []column[*sessionRow] {
	type row = *sessionRow
	columns := []column[row]{
		{"start", func(s row) string { return r.timeCell(s.Start) }},
		{"end", func(s row) string { return r.timeCell(s.End) }},
		{"device", func(s row) string { return s.Device }},
		{"users", func(s row) string { return strings.Join(s.userNames(), ", ") }},
		{"client", row.clientsCell},
		{"host", func(s row) string { return s.Host }},
		{"in_clear", row.inClearCell},
		{"session", func(s row) string { return s.Session }},
		{"outcome", func(s row) string { return s.Outcome }},
	}
	if r.Format == Table {
		return columns
	}
	return append(columns, []column[row]{
		{"reason", func(s row) string { return s.Reason }},
		{"tls", func(s row) string { return yesOrNo(s.TLS) }},
		{"password", func(s row) string { return s.Password }},
		{"audited", func(s row) string { return yesOrNo(s.Audited) }},
		{"sign_ons", r.signOnsCell},
		{"failed_sign_ons", func(s row) string { return strconv.Itoa(s.FailedSignOns) }},
		{"terminal", func(s row) string { return s.Terminal }},
		{"rule", func(s row) string { return s.Rule }},
		{"listener", func(s row) string { return s.Listener }},
		{"cert", func(s row) string { return s.Cert }},
		{"log", func(s row) string { return s.Log }},
	}...)
}

// isCount reports whether a spreadsheet should take a column for numbers.
func isCount(column string) bool { return column == "sessions" || column == "failed_sign_ons" }

func (r *reporter) clientColumns() []column[*clientRow] {
	type row = *clientRow
	return []column[row]{
		{"client", func(c row) string { return c.Client.String() }},
		{"sessions", func(c row) string { return strconv.Itoa(c.Sessions) }},
		{"first", func(c row) string { return r.timeCell(c.First) }},
		{"last", func(c row) string { return r.timeCell(c.Last) }},
		{"in_clear", func(c row) string { return c.InClear.String() }},
		{"hosts", func(c row) string { return c.Hosts.String() }},
		{"devices", func(c row) string { return c.Devices.String() }},
		{"users", func(c row) string { return c.Users.String() }},
	}
}

// timeCell formats a time. In a CSV file it includes the offset, because that file has no note to name the
// zone.
func (r *reporter) timeCell(t time.Time) string {
	if r.Format == CSV && !t.IsZero() {
		return t.Format(time.RFC3339)
	}
	return r.clock(t)
}

func (r *reporter) signOnsCell(s *sessionRow) string {
	var list []string
	for _, on := range s.SignOns {
		list = append(list, on.User+" "+cmp.Or(r.timeCell(on.From), "?")+" to "+cmp.Or(r.timeCell(on.To), "?"))
	}
	return strings.Join(list, ", ")
}

// userNames returns the users who signed on. If the log does not know them, it returns the name that the
// client sent, marked as a claim.
func (row *sessionRow) userNames() []string {
	if claim := row.claim(); claim != "" && len(row.Users) == 0 {
		return []string{claim + " (claimed)"}
	}
	return row.Users
}

func (row *sessionRow) clientsCell() string {
	var list []string
	for _, client := range row.Clients {
		list = append(list, client.String())
	}
	return strings.Join(list, ", ")
}

func (row *sessionRow) inClearCell() string {
	var list []string
	for _, e := range row.InClear {
		if len(row.Clients) > 1 {
			e.How += " from " + e.Client.String()
		}
		list = append(list, e.How)
	}
	return strings.Join(list, ", ")
}

func yesOrNo(fact *bool) string {
	switch {
	case fact == nil:
		return "unknown"
	case *fact:
		return "yes"
	}
	return "no"
}
