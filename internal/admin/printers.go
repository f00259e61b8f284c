package admin

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// printerProblems holds the printers that cannot go on. It is read for every reply of every printer, and
// rarely changes. So a change copies the map, and a read takes no lock.
type printerProblems struct {
	changing  sync.Mutex
	bySession atomic.Pointer[map[string]api.Printer]
}

func (a *printerProblems) current() map[string]api.Printer {
	if m := a.bySession.Load(); m != nil {
		return *m
	}
	return nil
}

func (a *printerProblems) observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.PrinterRecord:
		if e.NeedsAttention() {
			a.raise(at, s, e)
		} else if e.From == decode.Client {
			a.clear(s.ID)
		}
	case *decode.SessionEnd:
		a.clear(s.ID)
	}
}

func (a *printerProblems) raise(at time.Time, s *decode.Session, r *decode.PrinterRecord) {
	code, meaning := r.Diagnostic()
	old, known := a.current()[s.ID]
	if known && old.Code == code {
		return
	}
	flagged := "intervention required"
	if r.Flags&decode.PrinterIntervention == 0 {
		flagged = "printer error"
	}
	p := api.Printer{Session: s.ID, Device: s.Device, Client: s.Client, Since: cmp.Or(old.Since, at), Problem: cmp.Or(meaning, flagged), Code: code}
	a.change(func(m map[string]api.Printer) { m[p.Session] = p })
}

func (a *printerProblems) clear(session string) {
	if _, known := a.current()[session]; known {
		a.change(func(m map[string]api.Printer) { delete(m, session) })
	}
}

func (a *printerProblems) change(edit func(map[string]api.Printer)) {
	a.changing.Lock()
	defer a.changing.Unlock()
	next := map[string]api.Printer{}
	maps.Copy(next, a.current())
	edit(next)
	a.bySession.Store(&next)
}

// Printers returns the printers that need attention, the longest waiting first.
func (h *History) Printers() []api.Printer {
	return slices.SortedFunc(maps.Values(h.printers.current()), func(a, b api.Printer) int {
		return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.Session, b.Session))
	})
}

// Attention returns the problem that a session's printer has reported, or nil.
func (h *History) Attention(session string) *api.Printer {
	if p, wants := h.printers.current()[session]; wants {
		return &p
	}
	return nil
}

// SetAttention restores what [History.Attention] returned for a session before an upgrade.
func (h *History) SetAttention(session string, p *api.Printer) {
	if p == nil {
		h.printers.clear(session)
	} else {
		h.printers.change(func(m map[string]api.Printer) { m[session] = *p })
	}
}

func (s *Server) listPrinters(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, api.Printers{Printers: orEmpty(s.History.Printers())})
}
