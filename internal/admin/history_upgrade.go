package admin

import (
	"encoding/json"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// An excerpt is the part of a history that one call of [History.Export] sends to the next process. Its JSON is
// part of the hand-over's format.
type excerpt struct {
	Events   []keptEvent       `json:",omitempty"`
	Warnings []warning         `json:",omitempty"`
	Solved   []string          `json:",omitempty"` // the sessions whose collisions are no longer warnings
	Ended    []*sessionHistory `json:",omitempty"`
	// Live has the identifiers of the sessions that have yet to move. The rest of a session's history moves
	// with the session.
	Live map[string]identifiers `json:",omitempty"`
}

// Export returns all that the history holds, for [History.Import] in the next process. Each later
// call returns what has been added since, or nil, until [History.EndExport].
func (h *History) Export() json.RawMessage {
	x := h.takeExcerpt()
	if len(x.Events)+len(x.Warnings)+len(x.Solved)+len(x.Ended)+len(x.Live) == 0 {
		return nil
	}
	for i, st := range x.Ended {
		x.Ended[i] = st.packed()
	}
	data, _ := json.Marshal(x) // if this fails, the next process only lacks the history
	return data
}

func (h *History) takeExcerpt() *excerpt {
	h.mu.Lock()
	defer h.mu.Unlock()
	x := h.unsent
	h.unsent = new(excerpt)
	if x != nil {
		return x
	}
	x = &excerpt{Events: h.events.values(), Warnings: h.warnings.values(), Live: map[string]identifiers{}}
	for _, st := range slices.Concat(h.closed.values(), h.failed.values()) {
		x.Ended = append(x.Ended, st.clone())
	}
	for id, st := range h.sessions {
		if st.Ended == nil {
			x.Live[id] = st.Identifiers
		}
	}
	return x
}

// EndExport stops collecting changes for [History.Export]. It is called when an upgrade has failed.
func (h *History) EndExport() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unsent = nil
}

// Import adds what [History.Export] returned. It ignores what it cannot read.
func (h *History) Import(data json.RawMessage) {
	var x excerpt
	if json.Unmarshal(data, &x) != nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events.replace(merged(x.Events, h.events.values()))
	if h.unsent != nil {
		h.unsent.Events = append(h.unsent.Events, x.Events...)
	}
	h.addWarnings(x.Warnings)
	for _, id := range x.Solved {
		h.withdrawBusy(id)
	}
	for _, st := range x.Ended {
		if st != nil && st.Ended != nil && st.Ended.End != nil {
			h.adopt(st.Ended.ID, st)
			h.addEnded(st)
		}
	}
	for id, c := range x.Live {
		if st := h.sessions[id]; st != nil && len(st.Environs) == 0 {
			st.Identifiers = c
		}
	}
}

// Pack returns the history of a session that is moving to the next process, for [History.Unpack]. The environs
// are returned separately, because earlier releases read only those.
func (h *History) Pack(id string) (packed json.RawMessage, environs []*decode.Environ) {
	st, _ := h.session(id)
	st = st.packed()
	environs = st.Environs
	st.Environs = nil
	packed, _ = json.Marshal(st) // if this fails, the session only lacks its history
	return packed, environs
}

// Unpack takes what [History.Pack] returned, for a session that has arrived.
func (h *History) Unpack(id string, packed json.RawMessage, environs []*decode.Environ) {
	st := new(sessionHistory)
	_ = json.Unmarshal(packed, st) // earlier releases send none
	st.Environs, st.Ended = environs, nil
	h.mu.Lock()
	defer h.mu.Unlock()
	h.adopt(id, st)
}

// packed returns a copy in which Environs has the session's variables. The events cannot carry them, because
// events reach the next process only as lines of JSON.
func (st *sessionHistory) packed() *sessionHistory {
	c := *st
	c.Environs = st.negotiation()
	c.Environs = c.Environs[:min(len(c.Environs), firstEvents)]
	return &c
}

// adopt stores a session's history from the process before an upgrade. It merges in any events that this
// process has had for the session meanwhile. The caller holds the lock.
func (h *History) adopt(id string, st *sessionHistory) {
	events := st.Events
	if own := h.sessions[id]; own != nil && own.Ended == nil {
		events = merged(events, own.Events)
	}
	st.Events = nil
	for _, e := range events {
		st.add(e)
	}
	st.Environs = slices.DeleteFunc(st.Environs, func(e *decode.Environ) bool { return e == nil })
	for _, e := range st.Environs {
		st.Identifiers.note(e)
	}
	h.sessions[id] = st
}

func (h *History) follow(id string, move *proxy.SessionMove) {
	h.printers.clear(id)
	h.mu.Lock()
	defer h.mu.Unlock()
	st := h.sessions[id]
	isLive := st != nil && st.Ended == nil
	switch {
	case move.Arrived && !isLive:
		h.sessions[id] = &sessionHistory{}
	case !move.Arrived && isLive:
		delete(h.sessions, id)
	}
}
