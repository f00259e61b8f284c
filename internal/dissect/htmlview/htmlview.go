// Package htmlview writes sessions as one self-contained web page. On it, a reader steps through each session's
// screens, next to its events and its account.
package htmlview

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed" // for the page's parts
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/account"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/screenview"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	ownCSS string
	//go:embed page.js
	ownJS string
	//go:embed parts.js
	partsJS string
	//go:embed report.js
	reportJS string
	//go:embed search.js
	searchJS string

	pageCSS = ownCSS + screenview.CSS
	pageJS  = oneScript(screenview.JS, partsJS, reportJS, searchJS, ownJS)
)

// oneScript joins JavaScript modules into one script, because a page that is a single file cannot import them. Each
// import must be on one line, and no two modules may declare the same name.
func oneScript(modules ...string) string {
	linkage := regexp.MustCompile(`(?m)^import .*\n|^export `)
	return "\"use strict\";\n" + linkage.ReplaceAllString(strings.Join(modules, "\n"), "")
}

// A Page is a [decode.Observer] that keeps what it sees, up to a limit, until [Page.WriteTo]. Put
// it behind [screen.Follow]. It is not safe for concurrent use.
type Page struct {
	title    string
	sessions []*session
	open     map[string]*session // nil for a session that is left out
	limits   limits
	size     int // of all the events
	omitted  omissions
	line     bytes.Buffer
	log      *eventlog.Writer // writes to line

	account  *account.Writer // reports to listener
	listener listener
	report   report
	zones    map[int]string // by offset
	nameSize int            // of all the sessions' Devices and Users
}

// A session is what the page's script knows of one session. Its events have the form of the JSON log, except for
// screens.
type session struct {
	ID       string            `json:"id"`
	Client   string            `json:"client"`
	Host     string            `json:"host"`
	Device   string            `json:"device"`
	User     string            `json:"user"`
	Terminal string            `json:"terminal"`
	Kind     string            `json:"kind"`
	Rule     string            `json:"rule,omitempty"`
	Events   []json.RawMessage `json:"events"`
	Account  []line            `json:"account,omitempty"`
	// Devices and Users are all the names that the session has had.
	Devices []string `json:"devices,omitempty"`
	Users   []string `json:"users,omitempty"`
	// CutAt is the time of the first event that is left out, if any is.
	CutAt time.Time `json:"cut_at,omitzero"`
}

// New returns an empty Page. Its title might name the capture files.
func New(title string) *Page {
	p := &Page{title: title, sessions: []*session{}, open: map[string]*session{}, limits: pageLimits, zones: map[int]string{}}
	p.log = eventlog.NewWriter(&p.line, eventlog.JSON)
	p.account = account.NewWriter(io.Discard, account.Options{Listener: &p.listener})
	return p
}

// Observe implements [decode.Observer].
func (p *Page) Observe(at time.Time, s *decode.Session, e decode.Event) {
	p.noteZone(at)
	p.listener = listener{page: p, view: p.viewOf(s, e), at: at, ending: isEnding(e)}
	if view := p.listener.view; view != nil {
		p.identify(view, s, e)
		p.keepEvent(view, at, s, e)
	}
	p.account.Observe(at, s, e)
}

// viewOf returns nil if e has no session, or the page leaves that session out.
func (p *Page) viewOf(s *decode.Session, e decode.Event) *session {
	if s == nil {
		return nil
	}
	view, known := p.open[s.ID]
	if !known {
		view = p.admit(s)
		p.open[s.ID] = view
	}
	if _, last := e.(*decode.SessionEnd); last {
		delete(p.open, s.ID)
	}
	return view
}

// isEnding reports whether e is one of a session's last events, which are kept even on a full page.
func isEnding(e decode.Event) bool {
	switch e.(type) {
	case *decode.SessionEnd, *pcap.Summary:
		return true
	}
	return false
}

func (p *Page) identify(view *session, s *decode.Session, e decode.Event) {
	view.Client = s.Client
	view.Host = s.Host
	view.Device = s.Device
	view.User = cmp.Or(s.SignedOn, s.User)
	view.Terminal = s.Terminal
	view.Kind = s.Kind.String()
	view.Rule = s.Rule
	p.addNames(&view.Devices, account.DevicesOf(s, e))
	p.addNames(&view.Users, account.UsersOf(s, e))
}

func (p *Page) keepEvent(view *session, at time.Time, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *screen.Screen:
		if p.hasRoom(view, at) {
			p.keep(view, marshalScreen(at, e))
		}
		return
	case *screen.Input:
		if p.hasRoom(view, at) {
			p.keepKey(view, at, s, e)
		}
		return
	case *decode.PrinterRecord:
		if !e.NeedsAttention() { // the job's own event sums up the other records
			return
		}
	case *audit.SignOff:
		if e.Disconnected { // the session's end says as much, and may be only the end of the capture
			return
		}
	}
	if line := p.logged(at, s, e); len(line) > 0 && (isEnding(e) || p.hasRoom(view, at)) {
		p.keep(view, bytes.Clone(line))
	}
}

// logged returns an event as a line of the JSON log, or nothing if the log leaves it out. The line is valid until the
// next call.
func (p *Page) logged(at time.Time, s *decode.Session, e decode.Event) []byte {
	p.line.Reset()
	p.log.Observe(at, s, e)
	if p.log.Flush() != nil {
		return nil
	}
	return p.line.Bytes()
}

func (p *Page) keep(view *session, event json.RawMessage) {
	view.Events = append(view.Events, event)
	p.size += len(event)
}

func marshalScreen(at time.Time, s *screen.Screen) json.RawMessage {
	data, _ := json.Marshal(struct { // of strings and numbers only, so it cannot fail
		Event string `json:"event"`
		Time  string `json:"ts"`
		screenview.View
	}{s.EventName(), at.Format(time.RFC3339Nano), screenview.Of(s)})
	return data
}

// WriteTo writes the page. Captured text is in the page only as JSON, which the script shows as plain text. The page's
// content security policy lets nothing load but that script and its style.
func (p *Page) WriteTo(w io.Writer) (int64, error) {
	page, err := template.New("page").Parse(pageHTML)
	if err != nil {
		return 0, fmt.Errorf("parsing the page: %w", err)
	}
	// The data is added afterwards, a session at a time, because the template would copy it all several times.
	const mark = "DATA"
	var frame strings.Builder
	err = page.Execute(&frame, struct {
		Title, Policy string
		Omissions     []string
		Report        report
		Style         template.CSS
		Script, Data  template.JS
	}{
		Title: p.title,
		Policy: "default-src 'none'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; " +
			"style-src " + hashSource(pageCSS) + "; script-src " + hashSource(pageJS),
		Omissions: p.Omissions(),
		Report:    p.report,
		Style:     template.CSS(pageCSS),
		Script:    template.JS(pageJS),
		Data:      "<" + mark + ">",
	})
	if err != nil {
		return 0, fmt.Errorf("making the page: %w", err)
	}
	head, tail, _ := strings.Cut(frame.String(), "<"+mark+">")
	out := bytes.NewBufferString(head + "[")
	out.Grow(p.size + p.size/8)
	for i, s := range p.sessions {
		if i > 0 {
			out.WriteByte(',')
		}
		if err := json.NewEncoder(out).Encode(s); err != nil { // which escapes <, > and &
			return 0, fmt.Errorf("making the page: %w", err)
		}
	}
	out.WriteString("]" + tail)
	return out.WriteTo(w)
}

// hashSource returns the hash by which a content security policy allows text. Browsers turn CRLF into LF before they
// hash, so this does too, in case the file was checked out with CRLF.
func hashSource(text string) string {
	sum := sha256.Sum256(bytes.ReplaceAll([]byte(text), []byte("\r\n"), []byte("\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
