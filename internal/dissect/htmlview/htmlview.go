// Package htmlview writes sessions as one web page that needs nothing else, in
// which a reader steps through their screens beside their events.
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
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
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

	pageCSS = ownCSS + screenview.CSS
	pageJS  = "\"use strict\";\n" + strings.ReplaceAll(screenview.JS, "export function", "function") + ownJS
)

// A Page is a [decode.Observer] that keeps what it sees, up to a limit, until [Page.WriteTo]. Put
// it behind [screen.Follow]. It is not safe for concurrent use.
type Page struct {
	title    string
	sessions []*session
	open     map[string]*session // nil for one that is left out
	limits   limits
	size     int // of all the events
	omitted  omissions
	warnings []string
	line     bytes.Buffer
	log      *eventlog.Writer // to line
}

// A session is what the script knows of one. Its events are as the log has them,
// but for screens.
type session struct {
	ID       string            `json:"id"`
	Client   string            `json:"client"`
	Host     string            `json:"host"`
	Device   string            `json:"device"`
	User     string            `json:"user"`
	Terminal string            `json:"terminal"`
	Kind     string            `json:"kind"`
	Events   []json.RawMessage `json:"events"`
	// CutAt is the time of the first event that is left out, if any is.
	CutAt time.Time `json:"cut_at,omitzero"`
}

// New returns an empty Page. Its title might name the capture files.
func New(title string) *Page {
	p := &Page{title: title, sessions: []*session{}, open: map[string]*session{}, limits: pageLimits}
	p.log = eventlog.NewWriter(&p.line, eventlog.JSON)
	return p
}

// Observe implements [decode.Observer].
func (p *Page) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if s == nil {
		return
	}
	view, known := p.open[s.ID]
	if !known {
		view = p.admit(s)
		p.open[s.ID] = view
	}
	if _, last := e.(*decode.SessionEnd); last {
		delete(p.open, s.ID)
	}
	if view == nil {
		return
	}
	view.Client, view.Host, view.Device, view.User = s.Client, s.Host, s.Device, cmp.Or(s.SignedOn, s.User)
	view.Terminal, view.Kind = s.Terminal, s.Kind.String()

	ending := false // which is kept whatever else is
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
		if !e.NeedsAttention() { // the job stands for the rest
			return
		}
	case *decode.SessionEnd, *pcap.Summary:
		ending = true
	}
	if line := p.logged(at, s, e); len(line) > 0 && (ending || p.hasRoom(view, at)) {
		p.keep(view, bytes.Clone(line))
	}
}

// logged returns an event as the log has it, if it does. That is valid until the next call.
func (p *Page) logged(at time.Time, s *decode.Session, e decode.Event) []byte {
	p.line.Reset()
	p.log.Observe(at, s, e)
	if p.log.Flush() != nil {
		return nil
	}
	return p.line.Bytes()
}

func (p *Page) keep(view *session, event json.RawMessage) {
	view.Events, p.size = append(view.Events, event), p.size+len(event)
}

func marshalScreen(at time.Time, s *screen.Screen) json.RawMessage {
	data, _ := json.Marshal(struct { // of strings and numbers only, so it cannot fail
		Event string `json:"event"`
		Time  string `json:"ts"`
		screenview.View
	}{s.EventName(), at.Format(time.RFC3339Nano), screenview.Of(s)})
	return data
}

// WriteTo writes the page. Captured text is in it only as JSON, which the script
// shows as text, and its policy lets nothing but that script and style load.
func (p *Page) WriteTo(w io.Writer) (int64, error) {
	page, err := template.New("page").Parse(pageHTML)
	if err != nil {
		return 0, fmt.Errorf("parsing the page: %w", err)
	}
	// The data goes in a session at a time, since the template would copy it all several times.
	const mark = "DATA"
	var frame strings.Builder
	err = page.Execute(&frame, struct {
		Title, Policy string
		Omissions     []string
		Style         template.CSS
		Script, Data  template.JS
	}{
		Title: p.title,
		Policy: "default-src 'none'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; " +
			"style-src " + hashSource(pageCSS) + "; script-src " + hashSource(pageJS),
		Omissions: append(p.Omissions(), p.warnings...),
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

// hashSource names text in a content security policy. Browsers hash it with
// line feeds alone, however the file was checked out.
func hashSource(text string) string {
	sum := sha256.Sum256(bytes.ReplaceAll([]byte(text), []byte("\r\n"), []byte("\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
