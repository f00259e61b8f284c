// Package report answers an auditor from the log: who used which device and when, and
// which clients send passwords in clear. It says where the log cannot answer.
package report

import (
	"bufio"
	"errors"
	"io"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
)

// Options say which sessions a report has, and how it is written. A session must meet
// every criterion that is set.
type Options struct {
	Device, User, Host *regexp.Regexp
	Clients            []netip.Prefix
	Period             Period
	ClearPasswords     bool

	ByClient bool // a row for each client's address, not for each session
	Format   Format
	Zone     *time.Location
	// HostNames has the policy's name for each address, for a log that lacks the names.
	HostNames map[string]string
}

type reporter struct {
	Options
	doubts doubts
}

// Write reads the log, and writes the report to out as it goes. A CSV file has no place for notes, so for that
// format the notes are written to aside.
func Write(out, aside io.Writer, log *logread.Log, opts Options) error {
	r := &reporter{Options: opts}
	buffered := bufio.NewWriter(out)
	var rows sheet[*sessionRow]
	if opts.ByClient {
		rows = newClients(newSheet(buffered, aside, r, "clients", r.clientColumns()), r)
	} else {
		rows = newSheet(buffered, aside, r, "sessions", r.sessionColumns())
	}
	for s, err := range log.Sessions() {
		if err != nil {
			return errors.Join(err, buffered.Flush()) // so that the output does not stop inside a row
		}
		if row := r.choose(s); row != nil {
			if err := rows.add(row); err != nil {
				return err
			}
		}
	}
	if err := rows.finish(slices.Concat(r.coverage(log), r.doubtNotes(), log.Notes())); err != nil {
		return err
	}
	return buffered.Flush()
}

// choose returns the row of a session that belongs in the report. It counts the sessions for
// which the log lacks a fact that the report is about.
func (r *reporter) choose(s *logread.Session) *sessionRow {
	if !r.Period.overlaps(s.Start, s.End) || r.Clients != nil && !slices.ContainsFunc(clientsOf(s), r.isClient) {
		return nil
	}
	if host := r.hostName(s); !matches(r.Host, host) && !matches(r.Host, s.HostAddress) {
		if host == s.HostAddress {
			r.doubts.host++
		}
		return nil
	}
	if s.Device == "" && hasUser(s) {
		r.doubts.device++
	}
	if !matches(r.Device, s.Device) {
		return nil
	}
	if s.Audited != logread.Yes && hasUser(s) {
		r.doubts.addUnaudited(s)
	} else if len(s.SignOns) == 0 && hasUser(s) {
		r.doubts.unused++
	}
	row := r.newRow(s)
	if r.User != nil && !slices.ContainsFunc(row.Users, r.User.MatchString) && !matches(r.User, row.claim()) {
		return nil
	}
	if !r.ClearPasswords {
		return row
	}
	row.InClear = slices.DeleteFunc(row.InClear, func(e exposure) bool { return !r.isClient(e.Client) })
	if len(row.InClear) > 0 {
		return row
	}
	if row.Password == "clear" && s.TLS == logread.Yes {
		r.doubts.insideTLS++
	}
	return nil
}

func (r *reporter) isClient(address netip.Addr) bool {
	return r.Clients == nil || slices.ContainsFunc(r.Clients, func(p netip.Prefix) bool { return p.Contains(address) })
}

// matches reports whether a name is known and fits the pattern. A nil pattern matches anything.
func matches(pattern *regexp.Regexp, name string) bool {
	return pattern == nil || name != "" && pattern.MatchString(name)
}

// claim returns the name that the client sent, unless the log knows who really signed on.
func (row *sessionRow) claim() string {
	if row.Audited != nil && *row.Audited {
		return ""
	}
	return row.ClaimedUser
}
