package migrate

import (
	"encoding/json"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// A Remote stands for a [Session] that is still in the old process. It has the session's id, slot,
// device name and place on the roster, and passes each request on to the old process.
type Remote struct {
	Slot *accept.Slot

	from   *New
	entry  handover.Entry
	policy *policy.Policy
	access *Access
	gone   chan struct{} // closed once it has moved or ended
	end    atomic.Pointer[handover.End]
	hold   atomic.Pointer[hold.Hold] // nil unless it was held when the old process was last asked

	mu        sync.Mutex
	last      *hold.Hold // the latest value of hold that was not nil
	described hold.Description
	probe     chan struct{} // nil unless the old process is being asked; closed once it has answered, or is late
}

// ID implements [hold.Session].
func (r *Remote) ID() string { return r.entry.ID }

// Access implements [Session].
func (r *Remote) Access() *Access { return r.access }

// Policy implements [Session].
func (r *Remote) Policy() *policy.Policy { return r.policy }

// Entry implements [Session].
func (r *Remote) Entry() handover.Entry { return r.entry }

// Move does nothing, since the session must come here first.
func (*Remote) Move(*Old) {}

// Ending returns the request to end the session, or nil if there has been none.
func (r *Remote) Ending() *handover.End { return r.end.Load() }

// End implements [Session].
func (r *Remote) End(e handover.End) bool {
	r.end.CompareAndSwap(nil, &e)
	if r.from.remote(r.ID()) == nil { // it has left the list, and unlist may have missed this request
		return false
	}
	r.from.tell(handover.Message{End: &e})
	return true
}

// HoldState implements [hold.Session].
func (r *Remote) HoldState() (*hold.Hold, bool) { return r.hold.Load(), r.end.Load() != nil }

// LastHold returns how the session was last known to be held, or nil.
func (r *Remote) LastHold() *hold.Hold {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}

// LastActive returns the present time for a session that was held, so that it is among the first to be
// probed. For any other session it returns the start.
func (r *Remote) LastActive() time.Time {
	if r.entry.Held {
		return time.Now()
	}
	return r.entry.Started
}

// Probe asks the old process to probe the session, and then to move or describe it. The channel is
// also closed after a few seconds, so that no client waits for an old process that has stalled.
func (r *Remote) Probe(always bool) <-chan struct{} {
	const timeout = 4 * time.Second // enough for a probe and a hash
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.probe == nil {
		probe := make(chan struct{})
		end := sync.OnceFunc(func() { close(probe) })
		r.probe = probe
		go func() {
			defer end()
			defer time.AfterFunc(timeout, end).Stop()
			r.want(always)
		}()
	}
	return r.probe
}

func (r *Remote) want(always bool) {
	var d hold.Description
	isHeld := false
	if r.from.revision > 0 {
		answer, err := r.from.call(handover.Message{Want: &handover.Want{Session: r.ID(), Always: always}})
		isHeld = err == nil && json.Unmarshal(answer.Data, &d) == nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.probe = nil
	if !isHeld {
		r.hold.Store(nil)
		return
	}
	r.last = r.from.process.Roster.Described(r, d, r.gone, r.last)
	r.described = d
	r.hold.Store(r.last)
}

// Resume passes the client's connection to the old process.
func (r *Remote) Resume(h *hold.Hold, client hold.Return, mayHave func(*resume.List) bool) bool {
	r.mu.Lock()
	d := r.described
	r.mu.Unlock()
	if !d.Since.Equal(h.Since) || d.Credentials == nil || !mayHave(d.Credentials.Clone()) {
		return false
	}
	defer r.hold.Store(nil) // it has a client now, or is not as it was described
	var transfer conn.Transfer
	defer transfer.Close()
	state, err := json.Marshal(returning{client, d, client.Conn.Encrypted()})
	if err != nil || !client.Conn.Movable() || transfer.Add(client.Conn) != nil {
		return false
	}
	if _, err = r.from.call(handover.Message{Return: &handover.Session{ID: r.ID(), State: state}}, transfer.Sockets...); err == nil {
		transfer.Commit(r.from.process.Pipes)
	}
	return err == nil
}

// EndHold implements [hold.Session].
func (r *Remote) EndHold(h *hold.Hold, reason string) {
	r.hold.Store(nil)
	r.from.tell(handover.Message{Hold: &handover.Hold{Session: r.ID(), Since: h.Since, End: reason}})
}

// Guessed tells the old process, which needs the count if the upgrade fails.
func (r *Remote) Guessed(h *hold.Hold, count resume.Guesses) {
	r.from.tell(handover.Message{Hold: &handover.Hold{Session: r.ID(), Since: h.Since, Wrong: count.Wrong, Missed: count.Missed}})
}

// EndRemoteHolds ends, in the background, the sessions that are held in the old process.
func (p *Process) EndRemoteHolds(reason string) {
	for _, r := range p.Remotes() {
		go func() {
			<-r.Probe(false)
			if h := r.hold.Load(); h != nil {
				r.EndHold(h, reason)
			}
		}()
	}
}

// ReportFailure implements [hold.Session].
func (r *Remote) ReportFailure(client netip.AddrPort, reason string) {
	info := decode.Session{ID: r.ID()}
	if r.entry.Info != nil {
		info = *r.entry.Info
	}
	r.from.process.Server.ResumeFailed(&info, client.String(), reason)
}
