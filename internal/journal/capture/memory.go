package capture

import (
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// maxUnanswered is how many times in a row [Recorder.Memory] may time out before it gives up. Otherwise a
// recording that is stuck on its disk would keep its session in the old process for ever.
const maxUnanswered = 10

var errNoMemory = errors.New("the session came in an upgrade, and the old process did not say what to mask in it; its next connection is captured again")

// Memory is what a recording has learned about a session's secrets. It holds none of the secrets themselves.
// Its JSON is part of the hand-over's format.
type Memory struct {
	Legs   [2]legMemory // by decode.Side
	Doubts *decode.Doubts
}

type legMemory struct {
	Kind    decode.Kind
	Framed  bool                 `json:",omitempty"`
	Secrets []screen.Fingerprint `json:",omitempty"`
}

// Memory returns what the new process needs to go on masking a session, which must be paused. The result is
// nil if the session is not being captured with masking. ok is false if the recording has not caught up with
// the session within limit; the caller should then ask again later.
func (r *Recorder) Memory(session string, limit time.Duration) (_ *Memory, ok bool) {
	r.mu.Lock()
	t := r.recording[session]
	r.mu.Unlock()
	if t == nil || t.settings.ShowSecrets {
		return nil, true
	}
	answer := make(chan *Memory, 1)
	if !t.add(entry{action: getMemory, answer: answer}, nil) { // the recording has missed some of the session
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

// Adopt stores the old process's memory of a session, for the call of [Recorder.Tap] that follows. m may be
// nil.
func (r *Recorder) Adopt(session string, m *Memory) {
	if m != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.adopted[session] = m
	}
}

// startingMemory returns the memory that the recording of s begins with. It returns nil if a password may have
// been typed in s before an upgrade, and the old process passed on no memory.
func (r *Recorder) startingMemory(s decode.Session) *Memory {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.adopted[s.ID]
	delete(r.adopted, s.ID)
	switch {
	case m != nil:
		return m
	case s.Rule == "": // the session has only just begun
		return new(Memory)
	case s.Kind == decode.Printer: // nobody types a password on a printer
		leg := legMemory{Kind: decode.Printer, Framed: true}
		return &Memory{Legs: [2]legMemory{leg, leg}}
	}
	return nil
}

func (r *recording) memory() *Memory {
	m := &Memory{Doubts: new(r.doubts)} // a shallow copy is safe, because Doubts only ever appends to its list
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
