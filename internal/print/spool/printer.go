package spool

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Printer is the state that a session's jobs leave for its next job. It is handed over with the session to another
// process.
type Printer struct {
	Jobs   int
	Setup  []byte `json:",omitempty"`
	Damage string `json:",omitempty"` // why the job that is arriving lacks its first records
}

// Printer returns a session's state. The session must be between jobs, and no event of it may be under way. The result
// is nil if the session has printed nothing. ok is false if its last job has not been written within the timeout.
func (a *Archive) Printer(session string, timeout time.Duration) (_ *Printer, ok bool) {
	a.queue.mu.Lock()
	p := a.queue.printers[session]
	a.queue.mu.Unlock()
	if p == nil {
		return nil, true
	}
	if p.written != nil {
		select {
		case <-p.written:
		case <-time.After(timeout):
			return nil, false
		}
	}
	return &Printer{p.jobs, p.setup.NextJob(), p.damage}, true
}

// Adopt takes over the state of a session from another process.
func (a *Archive) Adopt(session string, from *Printer) {
	p := a.queue.printer(&decode.Session{ID: session})
	p.jobs, p.damage = from.Jobs, from.Damage
	_, _ = p.setup.Write(from.Setup) // never fails
}

// Forget drops the state of a session that has ended, or has gone to another process.
func (a *Archive) Forget(session string) {
	a.queue.mu.Lock()
	defer a.queue.mu.Unlock()
	delete(a.queue.printers, session)
}
