package admin

import (
	"encoding/json"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// An excerpt is a part of a history, on its way to the next process. It is a part of the hand-over's format.
type excerpt struct {
	Events   []keptEvent `json:",omitempty"`
	Warnings []warning   `json:",omitempty"`
	Solved   []string    `json:",omitempty"` // the sessions whose collisions are no longer warnings
	Ended    []*story    `json:",omitempty"`
	// Live has the sessions that have yet to move. Each brings the rest of its story when it does.
	Live map[string]clues `json:",omitempty"`
}

// Export returns all that the history holds, for [History.Import] in the next process. Each later
// call returns what has been added since, or nil, until [History.EndExport].
func (h *History) Export() json.RawMessage {
	x := h.takeNews()
	if len(x.Events)+len(x.Warnings)+len(x.Solved)+len(x.Ended)+len(x.Live) == 0 {
		return nil
	}
	for i, st := range x.Ended {
		x.Ended[i] = st.packed()
	}
	data, _ := json.Marshal(x) // the next process can do without
	return data
}

func (h *History) takeNews() *excerpt {
	h.mu.Lock()
	defer h.mu.Unlock()
	x := h.news
	h.news = new(excerpt)
	if x != nil {
		return x
	}
	x = &excerpt{Events: h.events.values(), Warnings: h.warnings.values(), Live: map[string]clues{}}
	for _, st := range slices.Concat(h.closed.values(), h.failed.values()) {
		x.Ended = append(x.Ended, st.clone())
	}
	for id, st := range h.stories {
		if st.Ended == nil {
			x.Live[id] = st.Clues
		}
	}
	return x
}

// EndExport is for an upgrade that has failed.
func (h *History) EndExport() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.news = nil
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
	if h.news != nil {
		h.news.Events = append(h.news.Events, x.Events...)
	}
	h.shelveWarnings(x.Warnings)
	for _, id := range x.Solved {
		h.withdrawBusy(id)
	}
	for _, st := range x.Ended {
		if st != nil && st.Ended != nil && st.Ended.End != nil {
			h.adopt(st.Ended.ID, st)
			h.shelveStory(st)
		}
	}
	for id, c := range x.Live {
		if st := h.stories[id]; st != nil && len(st.Environs) == 0 {
			st.Clues = c
		}
	}
}

// Pack returns the story of a session that is moving, for [History.Unpack]. Earlier releases know
// only of its environs.
func (h *History) Pack(id string) (packed json.RawMessage, environs []*decode.Environ) {
	st, _ := h.story(id)
	st = st.packed()
	environs, st.Environs = st.Environs, nil
	packed, _ = json.Marshal(st) // the session can do without
	return packed, environs
}

// Unpack takes what [History.Pack] returned, for a session that has arrived.
func (h *History) Unpack(id string, packed json.RawMessage, environs []*decode.Environ) {
	st := new(story)
	_ = json.Unmarshal(packed, st) // earlier releases send none
	st.Environs, st.Ended = environs, nil
	h.mu.Lock()
	defer h.mu.Unlock()
	h.adopt(id, st)
}

// packed returns the story with its variables apart from its events, which will arrive as mere lines.
func (st *story) packed() *story {
	c := *st
	c.Environs = st.negotiation()
	c.Environs = c.Environs[:min(len(c.Environs), firstEvents)]
	return &c
}

// adopt keeps a story of the process before, with any events that this one has had for the
// session meanwhile. The caller holds the lock.
func (h *History) adopt(id string, st *story) {
	events := st.Events
	if own := h.stories[id]; own != nil && own.Ended == nil {
		events = merged(events, own.Events)
	}
	st.Events = nil
	for _, e := range events {
		st.add(e)
	}
	st.Environs = slices.DeleteFunc(st.Environs, func(e *decode.Environ) bool { return e == nil })
	for _, e := range st.Environs {
		st.Clues.note(e)
	}
	h.stories[id] = st
}

func (h *History) follow(id string, move *proxy.SessionMove) {
	h.printers.clear(id)
	h.mu.Lock()
	defer h.mu.Unlock()
	st := h.stories[id]
	switch isLive := st != nil && st.Ended == nil; {
	case move.Arrived && !isLive:
		h.stories[id] = &story{}
	case !move.Arrived && isLive:
		delete(h.stories, id)
	}
}
