package htmlview

import (
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dissect/account"
)

// A line is one line of a session's account.
type line struct {
	Time  time.Time `json:"ts,omitzero"` // zero if it continues the line before
	Text  string    `json:"text"`
	Event int       `json:"event"` // the index of the session's latest event
}

// A finding is one of the account's findings. It is put among the session's events at the point where it was made.
type finding struct {
	Event  string    `json:"event"`
	Time   time.Time `json:"ts"`
	Topic  string    `json:"topic"`
	Detail string    `json:"detail"`
}

// A listener puts what the account says of one event on the page.
type listener struct {
	page   *Page
	view   *session // nil if the session is left out
	at     time.Time
	ending bool // the event ends the session, so it is kept even if the session is cut short
}

func (l *listener) Line(text string, continued bool) {
	const overhead = 64
	if l.view == nil || !l.ending && !l.page.hasRoom(l.view, l.at) {
		return
	}
	said := line{Time: l.at, Text: text, Event: max(len(l.view.Events)-1, 0)}
	if continued {
		said.Time = time.Time{}
	}
	l.view.Account = append(l.view.Account, said)
	l.page.size += len(text) + overhead
}

// Finding keeps a finding whatever the page's limits, because a session has only a few.
func (l *listener) Finding(topic, detail string) {
	if l.view == nil {
		return
	}
	if event, err := json.Marshal(finding{"finding", l.at, topic, detail}); err == nil {
		l.page.keep(l.view, event)
	}
}

// A report is what the script knows of the capture as a whole.
type report struct {
	account.Report
	Notes    []string `json:"notes,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	Zones    []string `json:"zones,omitempty"` // the time zones that the page's times are in
}

// Conclude takes the notes and warnings on the capture as a whole, as [account.Writer.Conclude] does.
func (p *Page) Conclude(notes, warnings []string) {
	p.report = report{p.account.Report(), notes, warnings, slices.Sorted(maps.Values(p.zones))}
}

// noteZone remembers the zone of a time. A capture that spans a change to summer time has two.
func (p *Page) noteZone(at time.Time) {
	name, offset := at.Zone()
	if _, known := p.zones[offset]; known {
		return
	}
	switch {
	case offset == 0:
		p.zones[offset] = "UTC"
	case name == "" || name[0] == '+' || name[0] == '-':
		p.zones[offset] = at.Format("UTC-07:00")
	default:
		p.zones[offset] = at.Format("MST (UTC-07:00)")
	}
}
