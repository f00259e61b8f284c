package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// doubts count the sessions for which the log lacks what the report asks.
type doubts struct {
	host, device int
	unaudited    int
	rules        names // the rules of the unaudited sessions
	unused       int   // audited, with no attempt to sign on
	insideTLS    int   // sent a clear password inside TLS; no doubt, but a reader might look for these
}

func (d *doubts) addUnaudited(s *logread.Session) {
	d.unaudited++
	d.rules.add(cmp.Or(s.Rule, "no rule"))
}

func (r *reporter) doubtNotes() (notes []string) {
	note := func(n int, format string) {
		if n > 0 {
			notes = append(notes, strings.Replace(format, "SESSIONS", plural.Of(n, "session"), 1))
		}
	}
	question := "who signed on to"
	if r.ClearPasswords {
		question = "whether a password was typed in"
	}
	d := &r.doubts
	note(d.unaudited, "The log does not say "+question+" SESSIONS ("+d.rules.String()+"). Sign-ons are logged only under a rule with audit: true.")
	note(d.unused, "The proxy saw no sign-on in SESSIONS that it audited. Either nobody tried, or it did not recognise the sign-on screen.")
	if r.Device != nil {
		note(d.device, "The host chose the device for SESSIONS, and the log lacks the name. They are left out, but any of them may have had the device that you ask for.")
	} else if !r.ClearPasswords {
		note(d.device, "The host chose the device for SESSIONS, and the log lacks the name. It is logged under a rule with audit: true, if the sign-on screen shows it.")
	}
	note(d.host, "The log lacks the host's name for SESSIONS, which are left out. Give --config, or give the host's address and port to --host.")
	note(d.insideTLS, "The report leaves out SESSIONS whose automatic sign-on sent the password itself, because TLS protected it on its way to the proxy.")
	return notes
}

// longSilence is the shortest gap between two files at which the report warns that a file may be missing.
const longSilence = 24 * time.Hour

// coverage returns the notes that say which time the files cover, and which parts of the period they do not.
func (r *reporter) coverage(log *logread.Log) []string {
	files := log.Covered()
	if len(files) == 0 {
		return []string{"The log has no events, so it cannot answer."}
	}
	var gaps []string
	first, last := files[0].From, files[0].To
	for _, f := range files[1:] {
		hidesPeriod := !r.Period.Until.IsZero() && r.Period.Since.After(last) && r.Period.Until.Before(f.From)
		isLongGap := f.From.Sub(last) >= longSilence && r.Period.overlaps(last, f.From)
		if hidesPeriod || isLongGap {
			gaps = append(gaps, fmt.Sprintf("No file covers %s to %s. Either nothing was logged then, or a file is missing.", r.clock(last), r.clock(f.From)))
		}
		if f.To.After(last) {
			last = f.To
		}
	}
	notes := []string{fmt.Sprintf("Times are in %s. The log runs from %s to %s.", r.zoneName(), r.clock(first), r.clock(last))}
	since, until := r.Period.Since, r.Period.Until
	if !r.Period.overlaps(first, last) {
		return append(notes, "The log does not cover the period at all, so it cannot answer.")
	}
	if !since.IsZero() && since.Before(first) {
		notes = append(notes, "The period begins before the log does, so sessions before "+r.clock(first)+" may be missing.")
	}
	if log.BeginsMidway() {
		notes = append(notes, "The proxy was running before the log begins. A session that was open then is missing if it logged nothing more.")
	}
	if until.After(last) {
		notes = append(notes, "The period ends after the log does, so sessions after "+r.clock(last)+" may be missing.")
	}
	return slices.Concat(notes, gaps)
}

func (r *reporter) zoneName() string {
	if r.Zone != time.Local {
		return r.Zone.String()
	}
	return "the system's zone (" + time.Now().Format("MST") + ")"
}

// clock returns a time for people to read, or nothing for the zero time.
func (r *reporter) clock(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(r.Zone).Format(time.DateTime)
}
