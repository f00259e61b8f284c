package alert

import (
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/capture"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Recorder is a [decode.Observer] that keeps a [Record]. It takes no lock for the events that come with
// every record of a session.
type Recorder struct {
	mu     sync.Mutex
	record Record
	aged   time.Time
}

// NewRecorder returns a recorder with an empty record.
func NewRecorder() *Recorder { return &Recorder{record: newRecord()} }

// Record returns a copy of the record, without what is too old at the time now.
func (r *Recorder) Record(now time.Time) Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.record.age(now)
	return r.record.clone()
}

// Adopt merges in the record of the process before an upgrade. Where both records have an entry, this
// process's is newer and is kept.
func (r *Recorder) Adopt(old Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	addMissing(r.record.Refusals, old.Refusals)
	addMissing(r.record.Faults, old.Faults)
	addMissing(r.record.Busy, old.Busy)
}

func addMissing[V any](to, from map[string]V) {
	for key, value := range from {
		if _, known := to[key]; !known {
			put(to, key, value)
		}
	}
}

// Observe implements [decode.Observer].
func (r *Recorder) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e.(type) {
	case *proxy.SessionRefusal, *proxy.HostReached, *proxy.SessionTerminal, *proxy.PasswordLevel,
		*decode.Environ, *decode.Collision, *decode.SessionEnd,
		*spool.Event, *spool.Run, *capture.Start, *capture.End:
	default:
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if at.Sub(r.aged) > time.Minute { // the record must shrink even if nobody asks for it
		r.record.age(at)
		r.aged = at
	}
	if s != nil {
		r.record.noteSession(at, s, e)
	}
	r.record.noteWork(at, e)
}

func addressOf(s *decode.Session) netip.Addr {
	client, _ := netip.ParseAddrPort(s.Client) // a proxy's session always has one
	return client.Addr().Unmap().WithZone("")
}

// noteSession records what a session's event says about its host and its client.
func (r Record) noteSession(at time.Time, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *proxy.SessionRefusal:
		r.noteRefusal(at, s, e)
	case *proxy.HostReached:
		r.admit("", s.ID, addressOf(s))
		if s.Host == e.First {
			delete(r.Faults, hostKey(e.First))
		} else {
			r.fail(hostKey(e.First), at, recentTime, Fault{Kind: Standby, Of: s.HostName, Address: e.First, Listener: s.Listener, Session: s.ID, Cause: s.Host})
		}
	case *proxy.SessionTerminal:
		r.admit(s.Rule, s.ID, addressOf(s))
	case *decode.Environ:
		r.admit(s.Rule, s.ID, addressOf(s))
		for _, v := range e.Changed {
			if v.Name == decode.VarDevice { // if the host still has it, it will say so again
				delete(r.Busy, nameKey(s.HostName, v.Value))
			}
		}
	case *decode.Collision:
		r.noteBusy(at, s.HostName, e.Device)
	case *decode.SessionEnd:
		if e.Outcome != decode.Refused && len(r.Busy) > 0 { // it may have been this session that had the name
			delete(r.Busy, nameKey(s.HostName, s.Device))
		}
	}
}

// noteRefusal records a refusal. It ignores a denial, because the policy asks for that, and a block, because
// blocks have an alert of their own.
func (r Record) noteRefusal(at time.Time, s *decode.Session, e *proxy.SessionRefusal) {
	if e.Outcome == decode.Unreachable {
		r.fail(hostKey(s.Host), at, recentTime, Fault{Kind: Unreachable, Of: s.HostName, Address: s.Host, Listener: s.Listener, Session: s.ID, Cause: e.Reason})
	}
	if e.Outcome != decode.Refused || e.Cause == rewrite.Blocked {
		return
	}
	host, rule := s.HostName, s.Rule
	switch e.Cause {
	case rewrite.SessionLimit, rewrite.AddressLimit:
		host, rule = "", ""
	case rewrite.HostClosed:
		rule = ""
	case rewrite.NoName:
		if s.Device != "" { // the host has turned it down, but that collision is reported only at the session's end
			r.noteBusy(at, host, s.Device)
		}
	default: // the refusal is counted under its host and its rule
	}
	r.refuse(e.Cause, host, rule, Client{
		Address: addressOf(s), Listener: s.Listener, Cert: s.Cert,
		Terminal: e.Facts.Terminal, User: e.Facts.User, Device: e.Facts.Device, Password: e.Facts.Password.String(),
		Session: s.ID, Reason: e.Reason, At: at,
	})
}

// noteWork records the events of the proxy's background work: password levels, the spool archive and captures.
func (r Record) noteWork(at time.Time, e decode.Event) {
	switch e := e.(type) {
	case *proxy.PasswordLevel:
		delete(r.Faults, "level "+e.Host)
		if e.Err != nil && e.Level == policy.LevelUnknown {
			const untilMended = 365 * 24 * time.Hour // the proxy keeps asking, and says when that works
			r.fail("level "+e.Host, at, untilMended, Fault{Kind: PasswordLevel, Of: e.Host, Cause: e.Err.Error()})
		}
	case *spool.Event:
		if e.Failed {
			r.fail("spool", at, lossTime, Fault{Kind: Spool, Of: e.Device, Session: e.Session, Cause: strings.Join(e.Shortfalls(), "; ")})
		} else if len(e.Files) > 0 {
			delete(r.Faults, "spool")
		}
	case *spool.Run:
		r.noteRun(at, e)
	case *capture.Start:
		delete(r.Faults, "capture")
	case *capture.End:
		if e.Failed() {
			r.fail("capture", at, lossTime, Fault{Kind: Capture, Session: e.Session, Cause: e.Err.Error()})
		}
	}
}

func (r Record) noteRun(at time.Time, e *spool.Run) {
	key := "on_job " + e.Device
	switch e.Outcome {
	case spool.RunFailed:
		r.fail(key, at, e.RetryIn+recentTime, Fault{Kind: OnJob, Of: e.Device, Cause: e.Err.Error() + ". It will be tried again"})
	case spool.RunAbandoned:
		r.fail(key, at, lossTime, Fault{Kind: OnJob, Of: e.Device, Cause: e.Err.Error() + ". The job has been given up"})
	default:
		delete(r.Faults, key)
	}
}
