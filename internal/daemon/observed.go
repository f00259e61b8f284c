package daemon

import (
	"encoding/json"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/capture"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// observed is what observers know of a session. It is a part of the hand-over's format.
type observed struct {
	Printer  *spool.Printer    `json:",omitempty"`
	Environs []*decode.Environ `json:",omitempty"`
	Story    json.RawMessage   `json:",omitempty"`
	Capture  *capture.Memory   `json:",omitempty"`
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
	}
}

func (p program) History() json.RawMessage {
	if p.console == nil {
		return nil
	}
	return p.console.history.Export()
}

func (p program) AddHistory(part json.RawMessage) {
	if p.console != nil {
		p.console.history.Import(part)
	}
}

func (p program) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	if move, ok := e.(*proxy.SessionMove); ok && !move.Arrived && p.archive != nil {
		p.archive.Forget(s.ID)
	}
}
