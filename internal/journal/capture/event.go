package capture

import (
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// Start says where a session is being recorded.
type Start struct {
	Session, File string
	Masked        bool
}

// EventName names the event in the log.
func (*Start) EventName() string { return "capture.start" }

// LogFields describes the event for the log.
func (e *Start) LogFields() (zapcore.Level, []zap.Field) {
	level := zapcore.InfoLevel
	if !e.Masked {
		level = zapcore.WarnLevel
	}
	return level, []zap.Field{zap.String("session", e.Session), zap.String("file", e.File), zap.Bool("masked", e.Masked)}
}

// End says that a capture is over.
type End struct {
	Session string
	File    string // empty if none could be made
	Bytes   int64
	Err     error // why it ended before its session did
}

// EventName names the event in the log.
func (*End) EventName() string { return "capture.end" }

// LogFields describes the event for the log.
func (e *End) LogFields() (zapcore.Level, []zap.Field) {
	return withError(e.Err, zap.String("session", e.Session), zap.String("file", e.File), zap.Int64("bytes", e.Bytes))
}

// Prune says that old captures were deleted, or could not be.
type Prune struct {
	Dir   string
	Files int
	Bytes int64
	Err   error
}

// EventName names the event in the log.
func (*Prune) EventName() string { return "capture.prune" }

// LogFields describes the event for the log.
func (e *Prune) LogFields() (zapcore.Level, []zap.Field) {
	return withError(e.Err, zap.String("dir", e.Dir), zap.Int("files", e.Files), zap.Int64("bytes", e.Bytes))
}

func withError(err error, fields ...zap.Field) (zapcore.Level, []zap.Field) {
	if err != nil {
		return zapcore.WarnLevel, append(fields, zap.String("error", err.Error()))
	}
	return zapcore.InfoLevel, fields
}
