package capture

import (
	"errors"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Start says where a session is being recorded.
type Start struct {
	Session, File string
	Masked        bool
}

// EventName names the event in the log.
func (*Start) EventName() string { return "capture.start" }

// Describe implements [decode.Describer].
func (e *Start) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("session", e.Session)
	f.String("file", e.File)
	f.Bool("masked", e.Masked)
	return decode.WarnIf(!e.Masked)
}

// End says that a capture is over.
type End struct {
	Session string
	File    string // empty if none could be made
	Bytes   int64
	Err     error // why it ended before its session did
}

// Failed reports whether a fault cut the capture short. Reaching a limit on the capture's own size is no
// fault, and neither is an upgrade.
func (e *End) Failed() bool {
	return e.Err != nil && !errors.Is(e.Err, errFileFull) && !errors.Is(e.Err, errUndecided) && !errors.Is(e.Err, errNoMemory)
}

// EventName names the event in the log.
func (*End) EventName() string { return "capture.end" }

// Describe implements [decode.Describer].
func (e *End) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("session", e.Session)
	f.String("file", e.File)
	f.Int("bytes", e.Bytes)
	f.Err(e.Err)
	return decode.WarnIf(e.Err != nil)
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

// Describe implements [decode.Describer].
func (e *Prune) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("dir", e.Dir)
	f.Int("files", int64(e.Files))
	f.Int("bytes", e.Bytes)
	f.Err(e.Err)
	return decode.WarnIf(e.Err != nil)
}
