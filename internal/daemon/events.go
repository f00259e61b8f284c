package daemon

import (
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// policyWarning is a warning about the policy that the daemon starts with.
type policyWarning struct{ problem policy.Problem }

func (policyWarning) EventName() string { return "policy.warning" }

func (w policyWarning) LogFields() (zapcore.Level, []zap.Field) {
	return zapcore.WarnLevel, []zap.Field{zap.String("warning", w.problem.String())}
}

// drain says that the daemon has been told to stop.
type drain struct {
	sessions int
	limit    time.Duration
}

func (drain) EventName() string { return "server.drain" }

func (d drain) LogFields() (zapcore.Level, []zap.Field) {
	return zapcore.InfoLevel, []zap.Field{zap.Int("sessions", d.sessions), zap.Duration("limit", d.limit)}
}

// stop says that the last session is over.
type stop struct {
	ended       int  // by the daemon
	interrupted bool // before the limit
}

func (stop) EventName() string { return "server.stop" }

func (s stop) LogFields() (zapcore.Level, []zap.Field) {
	level, outcome := zapcore.WarnLevel, "timeout"
	switch {
	case s.ended == 0:
		level, outcome = zapcore.InfoLevel, "drained"
	case s.interrupted:
		outcome = "interrupted"
	}
	return level, []zap.Field{zap.String("outcome", outcome), zap.Int("ended", s.ended)}
}

// failure is why the daemon could not start, or could not flush.
type failure struct{ err error }

func (failure) EventName() string { return "server.error" }

func (f failure) LogFields() (zapcore.Level, []zap.Field) {
	return zapcore.ErrorLevel, []zap.Field{zap.String("error", f.err.Error())}
}

// sessionCount is an observer that counts the open sessions.
type sessionCount struct{ n atomic.Int64 }

func (c *sessionCount) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	switch e.(type) {
	case *decode.SessionStart:
		c.n.Add(1)
	case *decode.SessionEnd:
		c.n.Add(-1)
	}
}

func (c *sessionCount) open() int { return int(c.n.Load()) }
