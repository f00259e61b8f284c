// Package screen follows what a 5250 display shows and what is typed on it, and
// takes the secrets out of its records.
//
// [Follow] adds [Screen] and [Input] events to those of a [decode.Decoder]. A
// [Tracker] does the same for one session, and can mask records for storing.
// Whenever it cannot tell which fields are non-display, it masks all that is
// typed. A password typed into a visible field cannot be recognised.
package screen

import (
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// Options configure a [Tracker]. The zero value masks secrets.
type Options struct {
	// ShowSecrets leaves passwords in [Input] events and in masked records.
	ShowSecrets bool
}

// A Tracker follows the display of one session. It is not safe for concurrent use.
type Tracker struct {
	options Options
	page    *ebcdic.CodePage
	display *display
	message []cell // covers the error line until the next key

	read    byte // the command that the next key answers; 0 if unknown
	request byte // a command that the client answers at once; 0 if none
	saves   saves
	secrets secrets

	painted bool   // by the record in hand
	shown   uint64 // the digest of the screen reported since the last key; 0 if none
	seed    maphash.Seed
	waiting *Input // for the host's answer
	faulted bool
}

// NewTracker returns a Tracker that knows nothing of the display until the host
// clears it, so it may start anywhere in a session.
func NewTracker(options Options) *Tracker {
	t := &Tracker{options: options, page: ebcdic.US(), display: new(display), seed: maphash.MakeSeed()}
	t.forget()
	return t
}

// Observe takes the session's next event and returns those that follow from it:
// [*Input], [*Screen], and a [*decode.Fault] for the first record of the host's
// that makes no sense. Gaps and faults make the field table unknown.
func (t *Tracker) Observe(at time.Time, s *decode.Session, e decode.Event) []decode.Event {
	switch e := e.(type) {
	case *decode.DisplayRecord:
		if s != nil && s.CCSID != 0 && s.CCSID != t.page.CCSID() {
			if page, err := ebcdic.Lookup(s.CCSID); err == nil {
				t.page = page
			}
		}
		if e.From == decode.Host {
			return t.observeHost(at, e)
		}
		if _, in := t.fromClient(e); in != nil {
			events := t.release()
			in.Pressed, t.waiting, t.shown = at, in, 0
			return events
		}
	case *decode.Gap:
		t.forget()
		return t.release()
	case *decode.Fault:
		t.forget()
	case *decode.SessionEnd:
		return t.release()
	}
	return nil
}

// Mask takes a record in place of [Tracker.Observe], which must still get the
// session's gaps and faults, and returns it well formed and without secrets:
//
//   - Text typed into a non-display field or the System Request line becomes
//     asterisks, whose number does not depend on it. Nor does the cursor.
//   - A saved screen, on its way out or back, becomes a short token.
//   - A reply to Read Screen is emptied, as is whatever cannot be understood.
//   - What the host writes to non-display cells is left out, and so is its
//     repetition of a secret of four characters or more.
//
// The result may share memory with r, which is not changed.
func (t *Tracker) Mask(r *decode.DisplayRecord) decode.Record {
	masked := decode.Record(*r)
	if r.From == decode.Host {
		masked.Data, _ = t.fromHost(r) // what follows a fault is left out
	} else {
		masked.Data, _ = t.fromClient(r)
	}
	if t.options.ShowSecrets {
		return decode.Record(*r)
	}
	masked.Extra = nil
	if masked.Len() > decode.MaxRecord { // a mask can be longer than its secret
		masked.Data = nil
	}
	return masked
}

func (t *Tracker) observeHost(at time.Time, r *decode.DisplayRecord) (events []decode.Event) {
	_, err := t.fromHost(r)
	if t.waiting != nil && isAnswer(r) {
		t.waiting.Answered, t.waiting.Response = true, max(0, at.Sub(t.waiting.Pressed))
		events = t.release()
	}
	if err != nil {
		if !t.faulted {
			events = append(events, &decode.Fault{From: decode.Host, Err: fmt.Errorf("display record: %w", err)})
		}
		t.faulted = true
	} else if t.painted {
		s := t.display.render(t.page, t.message)
		if sum := t.digest(s); sum != t.shown {
			events, t.shown = append(events, s), sum
		}
	}
	return events
}

// digest stands for what s shows, so that s need not be kept. It is never zero.
func (t *Tracker) digest(s *Screen) uint64 {
	var h maphash.Hash
	h.SetSeed(t.seed)
	for _, span := range s.Spans {
		maphash.WriteComparable(&h, span)
	}
	for _, f := range s.Fields {
		maphash.WriteComparable(&h, f)
	}
	return h.Sum64() | 1
}

// isAnswer reports whether r ends the user's wait. The message light does not,
// nor does the Query that comes between signing on and the first menu.
func isAnswer(r *decode.DisplayRecord) bool {
	if len(r.Data) == 0 {
		return r.Opcode == decode.OpCancelInvite || r.Opcode == decode.OpInvite
	}
	return len(r.Data) != queryLength || r.Data[1] != writeStructuredField
}

// release returns the input that was waiting for an answer, if any.
func (t *Tracker) release() []decode.Event {
	in := t.waiting
	if in == nil {
		return nil
	}
	t.waiting = nil
	return []decode.Event{in}
}

// forget gives up what a missed record may have changed.
func (t *Tracker) forget() {
	t.display.forget(narrowRows, narrowColumns)
	t.message, t.read, t.request = nil, 0, 0
}

// Follow returns an Observer that passes every event to next, each preceded by
// those that a [Tracker] for its session makes of it. An [Input] comes with the
// time of its key. Different sessions may be observed concurrently.
func Follow(next decode.Observer, options Options) decode.Observer {
	return &follower{next: next, options: options, trackers: map[string]*Tracker{}}
}

type follower struct {
	next    decode.Observer
	options Options

	mu       sync.Mutex
	trackers map[string]*Tracker // by session id
}

func (f *follower) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if t := f.tracker(s, e); t != nil {
		for _, made := range t.Observe(at, s, e) {
			when := at
			if in, ok := made.(*Input); ok {
				when = in.Pressed
			}
			f.next.Observe(when, s, made)
		}
	}
	f.next.Observe(at, s, e)
}

// tracker returns nil until the session's first display record.
func (f *follower) tracker(s *decode.Session, e decode.Event) *Tracker {
	if s == nil {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.trackers[s.ID]
	switch e.(type) {
	case *decode.DisplayRecord:
		if t == nil {
			t = NewTracker(f.options)
			f.trackers[s.ID] = t
		}
	case *decode.SessionEnd:
		delete(f.trackers, s.ID)
	}
	return t
}
