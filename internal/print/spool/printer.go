package spool

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Printer is what a session's jobs leave for its next, should another process keep that.
type Printer struct {
	Jobs   int
	Setup  []byte `json:",omitempty"`
	Damage string `json:",omitempty"` // why the job that is arriving lacks its first records
}

// Printer returns a session's, which must be between jobs and have no event under way. It
// is nil if the session has printed nothing, and ok is false if the disk is still behind.
func (a *Archive) Printer(session string, patience time.Duration) (_ *Printer, ok bool) {
	a.queue.mu.Lock()
	p := a.queue.printers[session]
	a.queue.mu.Unlock()
	if p == nil {
		return nil, true
	}
	if p.written != nil {
		select {
		case <-p.written:
		case <-time.After(patience):
			return nil, false
		}
	}
	return &Printer{p.jobs, p.setup.NextJob(), p.damage}, true
}

// Adopt goes on from another process's printer.
func (a *Archive) Adopt(session string, from *Printer) {
	p := a.queue.printer(&decode.Session{ID: session})
	p.jobs, p.damage = from.Jobs, from.Damage
	_, _ = p.setup.Write(from.Setup) // never fails
}

// Forget is for a session that has ended, or has gone to another process.
func (a *Archive) Forget(session string) {
	a.queue.mu.Lock()
	defer a.queue.mu.Unlock()
	delete(a.queue.printers, session)
}
