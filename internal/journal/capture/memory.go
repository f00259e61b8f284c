package capture

import (
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// maxUnanswered is how often a recording that is stuck on its disk can keep its session in
// the old process.
const maxUnanswered = 10

var errNoMemory = errors.New("the session came in an upgrade, and the old process did not say what to mask in it; its next connection is captured again")

// Memory is what a recording has learned about a session's secrets. It holds none of them.
// It is a part of the hand-over's format.
type Memory struct {
	Legs   [2]legMemory // by decode.Side
	Doubts *decode.Doubts
}

type legMemory struct {
	Kind    decode.Kind
	Framed  bool                 `json:",omitempty"`
	Secrets []screen.Fingerprint `json:",omitempty"`
}

// Memory returns what the new process needs to go on masking a session that stands still. It
// is nil if the session is not being captured with masking. ok is false if the recording has
// not caught up with the session within limit, and should be asked again later.
func (r *Recorder) Memory(session string, limit time.Duration) (_ *Memory, ok bool) {
	r.mu.Lock()
	t := r.recording[session]
	r.mu.Unlock()
	if t == nil || t.settings.ShowSecrets {
		return nil, true
	}
	answer := make(chan *Memory, 1)
	if !t.add(entry{action: recall, answer: answer}, nil) { // the recording has missed some of the session
		return nil, true
	}
	select {
	case m := <-answer:
		t.unanswered.Store(0)
		return m, true
	case <-time.After(limit):
		return nil, t.unanswered.Add(1) >= maxUnanswered
	}
}

// Adopt takes the old process's memory of a session, which may be nil, for the call of
// [Recorder.Tap] that follows.
func (r *Recorder) Adopt(session string, m *Memory) {
	if m != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.adopted[session] = m
	}
}

// startingMemory returns what the recording of s begins with. That is nil if s may have had a
// password typed in it, and the old process has said nothing of that.
func (r *Recorder) startingMemory(s decode.Session) *Memory {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.adopted[s.ID]
	delete(r.adopted, s.ID)
	switch {
	case m != nil:
		return m
	case s.Rule == "": // it has only just begun
		return new(Memory)
	case s.Kind == decode.Printer: // nobody types there
		leg := legMemory{Kind: decode.Printer, Framed: true}
		return &Memory{Legs: [2]legMemory{leg, leg}}
	}
	return nil
}

func (r *recording) memory() *Memory {
	m := &Memory{Doubts: new(r.doubts)} // which only ever appends to its list
	for side, leg := range r.legs {
		m.Legs[side] = legMemory{leg.kind, leg.framed, leg.display.Fingerprints()}
	}
	return m
}

// resume gives new maskers what the old ones had learned.
func (r *recording) resume(m *Memory) {
	if m.Doubts != nil {
		r.doubts = *m.Doubts
	}
	for side, leg := range r.legs {
		leg.kind, leg.framed = m.Legs[side].Kind, m.Legs[side].Framed
		leg.display.Recognise(m.Legs[side].Secrets)
	}
}
