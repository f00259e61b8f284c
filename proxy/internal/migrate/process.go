// Package migrate moves a server's sessions to a new process in an upgrade. Package handover defines
// the messages.
//
// The old process runs an [Old], and the new process runs a [New]. Once the old process stops
// accepting, the new one keeps the device names and the count of failed sign-ons, and speaks to the
// clients that may be returning to held sessions. A session that cannot move yet is represented in the
// new process by a [Remote].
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

// A Process holds all that a server's sessions share. In an upgrade, this state goes to the new
// process before the sessions do.
type Process struct {
	Server    Server
	Listeners accept.Listeners
	Slots     accept.Slots
	Roster    *hold.Roster
	Passwords *signon.Keeper
	Audits    audit.Memory
	Names     func(host *policy.Host, session string) rewrite.Names
	Forecast  lease.Forecast // takes the place of Names while the policy is in trial mode
	Pipes     *conn.Pipes

	counting sync.Mutex // guards ledger
	ledger   attempts.Ledger

	stores   sync.RWMutex // held for writing while the names and the ledger change hands
	next     atomic.Pointer[Old]
	previous *New // nil unless this process has taken over from another
}

// A Server has the sessions that run in this process, as opposed to the remote ones.
type Server interface {
	Live() []Session
	// Find returns nil if there is no such session.
	Find(id string) Session
	// Restore rebuilds a session from a snapshot. The caller must still close the files.
	Restore(r *Remote, state json.RawMessage, files []*os.File) (Restored, error)
	// Moved tells observers that a session has arrived in this process's list, or has left it.
	Moved(info *decode.Session, arrived bool)
	// ResumeFailed tells observers that a client did not get a held session.
	ResumeFailed(info *decode.Session, client, reason string)
}

// A Session is a session that the old process must hand over.
type Session interface {
	hold.Session
	Access() *Access
	Policy() *policy.Policy
	// Entry describes the session. The caller fills in its policy and its device name.
	Entry() handover.Entry
	// End ends the session without waiting, and reports false if it has moved.
	End(handover.End) bool
	// Move calls [Old.Offer], if the session can move now.
	Move(to *Old)
}

// A Restored is a session that has been rebuilt in the new process. It waits for the old process to
// say whether it has moved.
type Restored interface {
	// Start adds the session to the server's list, and starts it.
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

// sessions returns every session. It lists the remote ones first, so that a session which moves here
// meanwhile is not missed.
func (p *Process) sessions() (all []Session) {
	listed := map[string]bool{}
	for _, r := range p.Remotes() {
		all = append(all, r)
		listed[r.ID()] = true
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

// A memory is what a server has learned from its sessions. Its field names are keys of the hand-over
// format.
type memory struct {
	Rulings  map[string]json.RawMessage `json:",omitempty"` // the state of the stored passwords
	Audits   *audit.Memory              `json:",omitempty"`
	Forecast []lease.Lease              `json:",omitempty"`
	attempts.Snapshot
	hold.RosterSnapshot
}

// marshalMemory returns what has been learned since a time, or everything if the time is zero.
func (p *Process) marshalMemory(since time.Time, withLedger bool) (json.RawMessage, error) {
	to := memory{Rulings: p.Passwords.Snapshot(), RosterSnapshot: p.Roster.Snapshot(since)}
	if withLedger {
		p.UseLedger(func(l *attempts.Ledger) { to.Snapshot = l.Snapshot() })
	}
	if since.IsZero() {
		to.Audits, to.Forecast = &p.Audits, p.Forecast.List()
	}
	return json.Marshal(to)
}

// mergeMemory adds what the old process has learned.
func (p *Process) mergeMemory(data json.RawMessage) error {
	from := memory{Audits: &p.Audits}
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	}
	if from.Forecast != nil {
		p.Forecast.Restart(from.Forecast, func(id string) bool { return p.Find(id) != nil })
	}
	p.Passwords.Merge(from.Rulings)
	p.UseLedger(func(l *attempts.Ledger) { l.Merge(time.Now(), from.Snapshot) })
	p.Roster.Merge(from.RosterSnapshot, func(id string) hold.Session {
		if r := p.previous.remote(id); r != nil {
			return r
		}
		return nil
	})
	return nil
}
