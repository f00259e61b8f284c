package migrate

import (
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

const (
	// movers is how many sessions are paused at one time.
	movers = 8
	// retryTime is how soon a session that the new process has refused is offered again.
	retryTime = time.Second
)

var errNotYet = errors.New("it cannot move just now")

type refusal struct {
	err error
	at  time.Time
}

func (o *Old) refusalOf(id string) refusal {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.refused[id]
}

func (o *Old) countMoved() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.moved)
}

func (o *Old) moveAll(sessions []Session) {
	if o.failed.Err() != nil {
		return
	}
	o.sendUpdate()
	queue := make(chan Session)
	var moving sync.WaitGroup
	for range min(movers, len(sessions)) {
		moving.Go(func() {
			for s := range queue {
				o.move(s)
			}
		})
	}
	for _, s := range sessions {
		queue <- s
	}
	close(queue)
	moving.Wait()
}

func (o *Old) move(s Session) {
	s.Access().moving.Lock()
	defer s.Access().moving.Unlock()
	if o.mayOffer(s.ID()) {
		s.Move(o)
	}
}

func (o *Old) mayOffer(id string) bool {
	return o.failed.Err() == nil && time.Since(o.refusalOf(id).at) >= retryTime
}

// MoveSoon moves a session that can move at this moment, but may be busy again in the next. If it is
// going to try, it calls pause before it returns, and then moves the session in the background.
func (o *Old) MoveSoon(s Session, pause func()) {
	if o.link.Trusted() && o.mayOffer(s.ID()) && s.Access().moving.TryLock() {
		pause()
		go func() {
			defer s.Access().moving.Unlock()
			s.Move(o)
		}()
	}
}

// TakesClient reports whether an arriving client can be offered to the new process. It waits until
// that process is ready, or has failed.
func (o *Old) TakesClient(id string) bool { return o.revision > 0 && o.isReady() && o.mayOffer(id) }

// Offer sends a paused session and its connections to the new process. It returns nil if that process
// has taken the session. If the process refuses the session, the error is a [RefusedError] the first
// time only, so that the refusal is reported once.
func (o *Old) Offer(s Session, state json.RawMessage, conns ...*conn.Conn) error {
	id := s.ID()
	packed, ok := json.RawMessage(nil), true
	if s.Entry().Info != nil { // or else observers know nothing of it
		packed, ok = o.pack(id)
	}
	if !ok {
		return errNotYet
	}
	var transfer conn.Transfer
	defer transfer.Close()
	for _, c := range conns {
		if err := transfer.Add(c); err != nil {
			return err
		}
	}
	_, err := o.ask(id, handover.Message{Session: &handover.Session{ID: id, State: state, Observers: packed}}, transfer.Sockets...)
	if _, ending := s.HoldState(); err == nil && ending {
		err = errNotYet
	}
	if !o.tell(handover.Message{Verdict: &handover.Verdict{Session: id, Moved: err == nil}}) {
		return handover.ErrEnded
	}
	if err == nil {
		transfer.Commit(o.process.Pipes)
		s.Access().leaveLedger()
	}
	return o.note(id, err)
}

// note records the result of an offer, and returns the error that Offer is to return.
func (o *Old) note(id string, err error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if err == nil {
		o.moved[id] = true
	} else if _, refused := errors.AsType[RefusedError](err); refused {
		_, again := o.refused[id]
		o.refused[id] = refusal{err, time.Now()}
		if again {
			return errNotYet
		}
	}
	return err
}

// endMoved asks the new process to end a session. It reports false if the session has not moved there.
func (o *Old) endMoved(e handover.End) bool {
	o.mu.Lock()
	moved := o.moved[e.Session]
	o.mu.Unlock()
	return moved && o.tell(handover.Message{End: &e})
}

// take handles a message from the new process.
func (o *Old) take(m *handover.Message) {
	switch {
	case m.Serving:
		close(o.serving)
	case m.End != nil:
		go o.process.End(*m.End)
	case m.Hold != nil:
		go o.updateHold(m.Hold)
	case m.Want != nil:
		go o.answer(m.Call, o.describe, m)
	case m.Return != nil:
		go o.answer(m.Call, o.resume, m)
	default:
		m.Close()
	}
}

// describe answers a Want. It probes a session that a client may be returning to, and moves the
// session if it is held. If a held session cannot move, the answer describes its hold.
func (o *Old) describe(m *handover.Message) (json.RawMessage, error) {
	id := m.Want.Session
	if s := o.process.Find(id); s != nil && o.isReady() {
		<-s.Probe(m.Want.Always)
	}
	if s, _ := o.findHeld(id); s != nil {
		o.move(s)
	}
	if _, h := o.findHeld(id); h != nil {
		return json.Marshal(h.Describe())
	}
	return nil, nil
}

func (o *Old) updateHold(news *handover.Hold) {
	s, h := o.findHeld(news.Session)
	switch {
	case s == nil || !h.Since.Equal(news.Since):
	case news.End != "":
		s.EndHold(h, news.End)
	default:
		h.Count(resume.Guesses{Wrong: news.Wrong, Missed: news.Missed})
	}
}

// findHeld returns a held session and its hold, or nils if no held session has the id.
func (o *Old) findHeld(id string) (Session, *hold.Hold) {
	if s := o.process.Find(id); s != nil {
		if h, ending := s.HoldState(); h != nil && !ending {
			return s, h
		}
	}
	return nil, nil
}

// A returning describes the client in a [handover.Message].Return.
type returning struct {
	hold.Return
	Hold      hold.Description
	Encrypted bool `json:",omitempty"`
}

// resume gives a session that is held here to a client that the new process has recognised.
func (o *Old) resume(m *handover.Message) (json.RawMessage, error) {
	r := returning{Return: hold.Return{Conn: new(conn.Conn)}}
	err := json.Unmarshal(m.Return.State, &r)
	if err == nil {
		_, err = r.Conn.Import(m.Files, r.Encrypted, r.KeepAlive)
	}
	if s, h := o.findHeld(m.Return.ID); err == nil && s != nil && s.Resume(h, r.Return, r.Hold.Unchanged(h)) {
		return nil, nil
	}
	r.Conn.Close()
	return nil, errors.Join(errors.New("the session is not held as it was"), err)
}
