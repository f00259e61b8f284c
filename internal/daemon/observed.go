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

// observed is what observers know of a session. It is a part of the hand-over's format.
type observed struct {
	Printer   *spool.Printer    `json:",omitempty"`
	Environs  []*decode.Environ `json:",omitempty"`
	Story     json.RawMessage   `json:",omitempty"`
	Attention *api.Printer      `json:",omitempty"`
	Capture   *capture.Memory   `json:",omitempty"`
}

// A program is the daemon as its server sees it in an upgrade. As an observer, it has the archive
// let go of a session that has left.
type program struct{ *Daemon }

func (p program) Adopt(h lease.Holding) lease.Claim { return p.leases.Adopt(h) }

func (p program) Pack(session string) (_ json.RawMessage, ok bool) {
	const diskTime = 100 * time.Millisecond // of the session's pause
	var l observed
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
	var l observed
	_ = json.Unmarshal(data, &l) // the session can do without
	p.recorder.Adopt(session, l.Capture)
	if p.archive != nil && l.Printer != nil {
		p.archive.Adopt(session, l.Printer)
	}
	if p.console != nil {
		p.console.history.Unpack(session, l.Story, l.Environs)
		p.console.history.SetAttention(session, l.Attention)
	}
}

// past is what the console remembers, or what has been added to that. It is a part of the
// hand-over's format too. Only the first has the alerts, since the new process then sees for itself.
type past struct {
	History  json.RawMessage `json:",omitempty"`
	Alerts   alert.Record    `json:",omitzero"`
	Printers []api.Printer   `json:",omitempty"` // that want attention, and have yet to move
}

func (h *handOver) History() json.RawMessage {
	c := h.console
	if c == nil {
		return nil
	}
	part := past{History: c.history.Export()}
	if !h.sentAlerts {
		part.Alerts, part.Printers, h.sentAlerts = c.alerts.Record(time.Now()), c.history.Printers(), true
	} else if part.History == nil {
		return nil
	}
	data, _ := json.Marshal(part) // only a year beyond 9999 could fail
	return data
}

func (p program) AddHistory(data json.RawMessage) {
	var part past
	if p.console == nil || json.Unmarshal(data, &part) != nil { // the console can do without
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
