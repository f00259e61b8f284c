// Package migrate moves a server's sessions to a new process. Package handover has the messages.
//
// The old process runs an [Old] and the new one a [New]. From the moment that the old one stops
// accepting, the new one has the device names and the count of failed sign-ons, and receives the
// clients that may be returning. A session that cannot move yet stays within its reach as a [Remote].
package migrate

import (
	"encoding/json"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Process has all that a server's sessions share, which is what goes to the new process
// ahead of them.
type Process struct {
	Server    Server
	Listeners accept.Listeners
	Seats     accept.Seats
	Roster    *hold.Roster
	Passwords *signon.Keeper
	Audits    audit.Memory
	Names     func(host *policy.Host, session string) rewrite.Names
	Forecast  lease.Forecast // stands for Names while the policy is on trial
	Pipes     *conn.Pipes

	counting sync.Mutex // guards ledger
	ledger   attempts.Ledger

	stores   sync.RWMutex // held for writing while the names and the ledger change hands
	next     atomic.Pointer[Old]
	previous *New // nil unless this process has taken over from another
}

// A Server has the sessions that are really in this process.
type Server interface {
	Live() []Session
	// Find returns nil if there is no such session.
	Find(id string) Session
	// Restore makes a session of a snapshot. The files stay the caller's.
	Restore(r *Remote, state json.RawMessage, files []*os.File) (Restored, error)
	// Moved tells observers that a session is listed here from now on, or no longer.
	Moved(info *decode.Session, arrived bool)
	// ResumeFailed tells observers that a client did not get a held session.
	ResumeFailed(info *decode.Session, client, reason string)
}

// A Session is one that the old process is to hand over.
type Session interface {
	hold.Session
	Access() *Access
	Policy() *policy.Policy
	// Entry describes the session, but for its policy and its name.
	Entry() handover.Entry
	// End ends the session without waiting, and reports false if it has moved.
	End(handover.End) bool
	// Move calls [Old.Offer], if the session can move now.
	Move(to *Old)
}

// A Restored session waits for the old process's last word on it.
type Restored interface {
	// Start also has the server list it.
	Start()
	Discard()
}

// UseLedger calls f with this process's ledger, which nobody else uses meanwhile.
func (p *Process) UseLedger(f func(*attempts.Ledger)) {
	p.counting.Lock()
	defer p.counting.Unlock()
	f(&p.ledger)
}

// Next returns the hand-over that is under way or has succeeded, or nil.
func (p *Process) Next() *Old { return p.next.Load() }

// sessions lists the remote ones first, so that one which arrives meanwhile is not missed.
func (p *Process) sessions() (all []Session) {
	listed := map[string]bool{}
	for _, r := range p.Remotes() {
		all, listed[r.ID()] = append(all, r), true
	}
	for _, s := range p.Server.Live() {
		if !listed[s.ID()] {
			all = append(all, s)
		}
	}
	return all
}

// Find returns a session that is here or in the old process, or nil.
func (p *Process) Find(id string) Session {
	if r := p.previous.remote(id); r != nil {
		return r
	}
	return p.Server.Find(id)
}

// End ends a session in whichever process has it, and reports whether there was one.
func (p *Process) End(e handover.End) bool {
	if r := p.previous.remote(e.Session); r != nil && r.End(e) {
		return true
	}
	if s := p.Server.Find(e.Session); s != nil && s.End(e) {
		return true
	}
	next := p.Next()
	return next != nil && next.endMoved(e)
}

// A memory is what a server has learned from its sessions.
type memory struct {
	Rulings  map[string]json.RawMessage `json:",omitempty"`
	Audits   *audit.Memory              `json:",omitempty"`
	Forecast []lease.Lease              `json:",omitempty"`
	attempts.Snapshot
	hold.RosterSnapshot
}

// remember returns what has been learned since a time, or all of it if that is zero.
func (p *Process) remember(since time.Time, withLedger bool) (json.RawMessage, error) {
	to := memory{Rulings: p.Passwords.Rulings(), RosterSnapshot: p.Roster.Snapshot(since)}
	if withLedger {
		p.UseLedger(func(l *attempts.Ledger) { to.Snapshot = l.Snapshot() })
	}
	if since.IsZero() {
		to.Audits, to.Forecast = &p.Audits, p.Forecast.List()
	}
	return json.Marshal(to)
}

// recall adds what the old process remembered.
func (p *Process) recall(data json.RawMessage) error {
	from := memory{Audits: &p.Audits}
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	}
	if from.Forecast != nil {
		p.Forecast.Restart(from.Forecast, func(id string) bool { return p.Find(id) != nil })
	}
	p.Passwords.Inherit(from.Rulings)
	p.UseLedger(func(l *attempts.Ledger) { l.Merge(time.Now(), from.Snapshot) })
	p.Roster.Merge(from.RosterSnapshot, func(id string) hold.Session {
		if r := p.previous.remote(id); r != nil {
			return r
		}
		return nil
	})
	return nil
}
