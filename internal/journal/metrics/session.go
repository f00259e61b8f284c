package metrics

import (
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A tally is what is kept for an open session.
type tally struct {
	counted [2]atomic.Int64 // bytes that are in the totals already, by decode.Side
	keyed   time.Time       // when the key was pressed that the host has yet to answer; only the session's events use it
}

func (m *Metrics) tally(id string) *tally {
	value, _ := m.sessions.Load(id)
	t, _ := value.(*tally)
	return t
}

func (m *Metrics) sessionStarted(s *decode.Session) {
	m.sessions.Store(s.ID, new(tally))
	m.active.Inc()
}

func (m *Metrics) sessionEnded(s *decode.Session, end *decode.SessionEnd) {
	m.countBytes(s.ID, end.ClientBytes, end.HostBytes)
	m.sessionLeft(s)
	m.ended.count(end.Outcome)
}

func (m *Metrics) sessionLeft(s *decode.Session) {
	if _, counted := m.sessions.LoadAndDelete(s.ID); counted {
		m.active.Dec()
	}
}

// countBytes brings the totals up to date with a session's own counts. Scrapes
// and the session's end may race here, and each byte is still counted once.
func (m *Metrics) countBytes(id string, client, host int64) {
	t := m.tally(id)
	if t == nil {
		return
	}
	for side, n := range [...]int64{decode.Client: client, decode.Host: host} {
		for counted := t.counted[side].Load(); counted < n; counted = t.counted[side].Load() {
			if t.counted[side].CompareAndSwap(counted, n) {
				m.bytes[side].Add(float64(n - counted))
			}
		}
	}
}

func (m *Metrics) timeResponse(at time.Time, s *decode.Session, r *decode.DisplayRecord) {
	t := m.tally(s.ID)
	switch {
	case t == nil:
	case t.keyed.IsZero():
		if r.From == decode.Client && isKey(r) {
			t.keyed = at
		}
	case r.From == decode.Host && r.Opcode != decode.OpMessageLightOn && r.Opcode != decode.OpMessageLightOff:
		m.response.Observe(at.Sub(t.keyed).Seconds())
		t.keyed = time.Time{}
	}
}

// isKey reports whether a client's record comes from a key that the user pressed. A terminal also sends
// records by itself: a copy of its screen, an error, or its reply to a Query.
func isKey(r *decode.DisplayRecord) bool {
	switch {
	case r.Flags&decode.DisplayError != 0:
		return false
	case r.Flags&(decode.Attention|decode.SystemRequest|decode.TestRequest|decode.HelpInError) != 0:
		return true
	case len(r.Data) < 3, r.Opcode == decode.OpSaveScreen, r.Opcode == decode.OpReadImmediate, r.Opcode == decode.OpReadScreen:
		return false
	}
	// A key's record starts with the cursor's row and column, and the key's AID.
	// A copy of the screen may come under any opcode, but starts with text or nulls.
	const lastRow, noAID, structuredField = 27, 0x00, 0x88
	row, aid := r.Data[0], r.Data[2]
	return row >= 1 && row <= lastRow && aid != noAID && aid != structuredField
}
