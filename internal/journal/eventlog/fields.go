package eventlog

import (
	"strconv"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/pcap"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// describe fills w.fields for e. docs/events.md lists the result.
func (w *Writer) describe(e *entry) (level zapcore.Level, name string) {
	w.fields = w.fields[:0]
	w.text("session", e.session)
	if e.event == nil {
		return w.printerRecord(e)
	}
	trouble := false
	switch event := e.event.(type) {
	case *decode.SessionStart:
		w.add(zap.String("client", e.info.Client), zap.String("host", e.info.Host))
		w.text("listener", e.info.Listener)
		w.text("cert", e.info.Cert)
	case *decode.SessionEnd:
		w.sessionEnd(e.info, event)
		trouble = event.Outcome != decode.Closed && event.Outcome != decode.Stopped
	case *decode.Environ:
		w.text("rule", e.rule)
		w.add(zap.Object("vars", settings(event.Vars)))
		if event.Changed != nil {
			w.add(zap.Object("changed", settings(event.Changed)))
		}
		w.list("removed", event.Removed)
		w.list("notes", event.Notes)
		trouble = event.Notes != nil
	case *decode.Collision:
		w.add(zap.String("device", event.Device), zap.String("next", event.Next))
	case *decode.Startup:
		w.add(zap.String("code", event.Code), zap.String("meaning", event.Meaning()),
			zap.String("system", event.System), zap.String("device", event.Device))
		trouble = !event.OK()
	case *decode.PrintJob:
		w.add(zap.String("device", event.Device), zap.Int("records", event.Records),
			zap.Int64("bytes", event.Bytes), zap.String("status", string(event.Status)))
		trouble = event.Status != decode.JobComplete
	case *decode.Fault:
		w.add(zap.String("from", event.From.String()), zap.String("error", event.Err.Error()))
		trouble = true
	case *decode.Gap:
		w.add(zap.String("from", event.From.String()), zap.Int64("bytes", event.Bytes))
		trouble = event.Bytes > 0
	case *pcap.Summary:
		w.summary(event)
	case *screen.Screen:
		w.screen(event)
	case *screen.Input:
		w.input(event)
	case *policy.Reload:
		w.reload(event)
		trouble = event.Problems != nil || event.Restart != nil
	case *proxy.ListenerStart:
		w.add(zap.String("listener", event.Listener), zap.String("address", event.Address), zap.String("host", event.Host))
	case *proxy.ListenerError:
		w.add(zap.String("listener", event.Listener), zap.String("error", event.Err.Error()))
		level = zapcore.ErrorLevel
	case *proxy.Failover:
		w.add(zap.String("address", event.Address), zap.String("error", event.Err.Error()), zap.String("next", event.Next))
		trouble = true
	case *proxy.TLSMismatch:
		w.add(zap.String("side", event.Side.String()), zap.String("hint", event.Hint))
		trouble = true
	case *proxy.SignOnStopped:
		w.add(zap.String("host", event.Host), zap.String("user", event.User), zap.String("reason", event.Reason))
		w.text("code", event.Code)
		level = zapcore.ErrorLevel
	case *proxy.PasswordLevel:
		w.passwordLevel(event)
		trouble = event.Err != nil
	case *proxy.Panic:
		w.add(zap.String("error", event.Value), zap.String("stack", event.Stack))
		level = zapcore.ErrorLevel
	case Loggable:
		var fields []zap.Field
		level, fields = event.LogFields()
		w.add(fields...)
	}
	if trouble {
		level = zapcore.WarnLevel
	}
	return level, e.event.EventName()
}

func (w *Writer) sessionEnd(s *decode.Session, end *decode.SessionEnd) {
	w.add(zap.String("client", s.Client), zap.String("host", s.Host),
		zap.String("device", s.Device), zap.String("user", s.User),
		zap.String("terminal", s.Terminal), zap.String("rule", s.Rule),
		zap.Int64("client_bytes", end.ClientBytes), zap.Int64("host_bytes", end.HostBytes),
		zap.Duration("duration", end.Duration.Round(time.Millisecond)),
		zap.String("closed_by", end.ClosedBy.String()), zap.String("outcome", string(end.Outcome)),
		zap.String("reason", end.Reason))
}

func (w *Writer) passwordLevel(e *proxy.PasswordLevel) {
	w.text("host", e.Host)
	if e.Level != policy.LevelUnknown {
		w.add(zap.Int("password_level", int(e.Level)))
	}
	if e.Previous != policy.LevelUnknown && e.Previous != e.Level {
		w.add(zap.Int("previous", int(e.Previous)))
	}
	if e.Err != nil {
		w.text("error", e.Err.Error())
	}
}

func (w *Writer) summary(s *pcap.Summary) {
	w.flag("encrypted", s.Encrypted)
	w.flag("mid_session", s.MidSession)
	w.flag("still_open", s.StillOpen)
	w.flag("proxied", s.Proxied)
	w.add(zap.Int("snapped", s.Snapped), zap.Int("retransmissions", s.Retransmissions))
	if s.RoundTrip > 0 {
		w.add(zap.Duration("round_trip", s.RoundTrip))
	}
	if s.HostRoundTrip > 0 {
		w.add(zap.Duration("host_round_trip", s.HostRoundTrip))
	}
}

func (w *Writer) printerRecord(e *entry) (level zapcore.Level, name string) {
	r := decode.PrinterRecord{
		From: e.record.from, Flow: e.record.flow, Flags: e.record.flags, Opcode: e.record.opcode,
		Extra: e.record.diagnostic[:],
	}
	w.flags = r.AppendFlags(w.flags[:0])
	w.text("device", e.device)
	w.add(zap.String("from", r.From.String()), zap.Uint16("length", e.record.length),
		zap.String("operation", r.Operation()), zap.Array("flags", &w.flags))
	if code, meaning := r.Diagnostic(); code != "" {
		w.add(zap.String("diagnostic", meaning), zap.String("diagnostic_code", code))
	}
	if e.job != nil {
		w.text("text", e.job.text(e.data))
	}
	if r.NeedsAttention() {
		level = zapcore.WarnLevel
	}
	return level, r.EventName()
}

func (w *Writer) reload(r *policy.Reload) {
	var mistakes, warnings []string
	for _, p := range r.Problems {
		if p.Warning {
			warnings = append(warnings, p.String())
		} else {
			mistakes = append(mistakes, p.String())
		}
	}
	w.add(zap.Bool("ok", r.Policy != nil))
	w.list("mistakes", mistakes)
	w.list("warnings", warnings)
	w.list("restart", r.Restart)
}

func (w *Writer) add(fields ...zap.Field) { w.fields = append(w.fields, fields...) }

// text adds a field unless it is empty, and so do flag and list.
func (w *Writer) text(key, value string) {
	if value != "" {
		w.add(zap.String(key, value))
	}
}

func (w *Writer) flag(key string, set bool) {
	if set {
		w.add(zap.Bool(key, true))
	}
}

func (w *Writer) list(key string, values []string) {
	if len(values) > 0 {
		w.add(zap.Strings(key, values))
	}
}

// flagList is an array field that is reused, and so does not allocate.
type flagList []string

func (l *flagList) MarshalLogArray(enc zapcore.ArrayEncoder) error {
	for _, name := range *l {
		enc.AppendString(name)
	}
	return nil
}

// settings is an object in the order sent. A name that comes again with another
// value gets a count, as in DEVNAME#2, since JSON readers keep only one of a key.
type settings []decode.Setting

func (list settings) MarshalLogObject(enc zapcore.ObjectEncoder) error {
	for i, s := range list {
		count := 1
		for _, earlier := range list[:i] {
			if earlier.Name == s.Name {
				count++
			}
		}
		if count > 1 {
			s.Name += "#" + strconv.Itoa(count)
		}
		enc.AddString(s.Name, s.Value)
	}
	return nil
}
