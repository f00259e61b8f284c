package daemon

import (
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// policyWarning is a warning about the policy that the daemon starts with.
type policyWarning struct{ problem policy.Problem }

func (policyWarning) EventName() string { return "policy.warning" }

func (e policyWarning) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("warning", e.problem.String())
	return decode.Warning
}

// drain says that the daemon has been told to stop.
type drain struct {
	sessions int
	limit    time.Duration
}

func (drain) EventName() string { return "server.drain" }

func (e drain) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Int("sessions", int64(e.sessions))
	f.Duration("limit", e.limit)
	return decode.Info
}

// stop says that the last session is over.
type stop struct {
	ended       int  // how many sessions the daemon had to end
	interrupted bool // the drain was cut short before its limit
}

func (stop) EventName() string { return "server.stop" }

func (e stop) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	outcome := "timeout"
	switch {
	case e.ended == 0:
		outcome = "drained"
	case e.interrupted:
		outcome = "interrupted"
	}
	f.String("outcome", outcome)
	f.Int("ended", int64(e.ended))
	return decode.WarnIf(e.ended > 0)
}

// failure is why the daemon could not start, or could not flush.
type failure struct{ err error }

func (failure) EventName() string { return "server.error" }

func (e failure) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Err(e.err)
	return decode.Error
}

// sessionCount is an observer that counts the open sessions.
type sessionCount struct{ n atomic.Int64 }

func (c *sessionCount) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *proxy.SessionMove:
		if e.Arrived {
			c.n.Add(1)
		} else {
			c.n.Add(-1)
		}
	case *decode.SessionStart:
		c.n.Add(1)
	case *decode.SessionEnd:
		c.n.Add(-1)
	}
}

func (c *sessionCount) open() int { return int(c.n.Load()) }
