package daemon

import (
	"encoding/json"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/alert"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/capture"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// observerState is what the observers know of a session. Its field names are keys of the hand-over
// format.
type observerState struct {
	Printer   *spool.Printer    `json:",omitempty"`
	Environs  []*decode.Environ `json:",omitempty"`
	Story     json.RawMessage   `json:",omitempty"`
	Attention *api.Printer      `json:",omitempty"`
	Capture   *capture.Memory   `json:",omitempty"`
}

// A program is the daemon as its server sees it in an upgrade. It is also an observer, which tells the
// print archive to forget a session that has moved away.
type program struct{ *Daemon }

func (p program) Adopt(h lease.Holding) lease.Claim { return p.leases.Adopt(h) }

func (p program) Pack(session string) (_ json.RawMessage, ok bool) {
	const diskTime = 100 * time.Millisecond // how much of the session's pause may be spent waiting for the disk
	var l observerState
	if p.archive != nil {
		if l.Printer, ok = p.archive.Printer(session, diskTime); !ok {
			return nil, false
		}
	}
	if l.Capture, ok = p.recorder.Memory(session, diskTime); !ok {
		return nil, false
	}
	if p.console != nil {
		l.Story, l.Environs = p.console.history.Pack(session)
		l.Attention = p.console.history.Attention(session)
	}
	data, err := json.Marshal(l)
	return data, err == nil
}

func (p program) Unpack(session string, data json.RawMessage) {
	var l observerState
	_ = json.Unmarshal(data, &l) // the session can go on without this state
	p.recorder.Adopt(session, l.Capture)
	if p.archive != nil && l.Printer != nil {
		p.archive.Adopt(session, l.Printer)
	}
	if p.console != nil {
		p.console.history.Unpack(session, l.Story, l.Environs)
		p.console.history.SetAttention(session, l.Attention)
	}
}

// consoleHistory is what the console remembers, or a later addition to that. Its field names are keys
// of the hand-over format. Only the first part has the alerts, because after that the new process
// follows them itself.
type consoleHistory struct {
	History  json.RawMessage `json:",omitempty"`
	Alerts   alert.Record    `json:",omitzero"`
	Printers []api.Printer   `json:",omitempty"` // those that need attention, and have not moved yet
}

func (h *handOver) History() json.RawMessage {
	c := h.console
	if c == nil {
		return nil
	}
	part := consoleHistory{History: c.history.Export()}
	if !h.sentAlerts {
		part.Alerts = c.alerts.Record(time.Now())
		part.Printers = c.history.Printers()
		h.sentAlerts = true
	} else if part.History == nil {
		return nil
	}
	data, _ := json.Marshal(part) // only a year beyond 9999 could fail
	return data
}

func (p program) AddHistory(data json.RawMessage) {
	var part consoleHistory
	if p.console == nil || json.Unmarshal(data, &part) != nil { // the console can go on without its history
		return
	}
	if part.History != nil {
		p.console.history.Import(part.History)
	}
	p.console.alerts.Adopt(part.Alerts)
	for _, printer := range part.Printers {
		p.console.history.SetAttention(printer.Session, &printer)
	}
}

func (p program) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	if move, ok := e.(*proxy.SessionMove); ok && !move.Arrived && p.archive != nil {
		p.archive.Forget(s.ID)
	}
}
