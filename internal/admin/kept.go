package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
)

// A keptEvent is an event of this process, or the log line of an event from before an upgrade. Either way, its
// JSON is the log line.
type keptEvent struct {
	at   time.Time
	own  *eventlog.Kept
	line json.RawMessage // if own is nil
}

// MarshalJSON implements [json.Marshaler].
func (e keptEvent) MarshalJSON() ([]byte, error) { return e.asLogged(), nil }

// UnmarshalJSON implements [json.Unmarshaler].
func (e *keptEvent) UnmarshalJSON(line []byte) error {
	var fields struct{ TS time.Time }
	err := json.Unmarshal(line, &fields)
	*e = keptEvent{at: fields.TS, line: bytes.Clone(line)}
	return err
}

func (e keptEvent) asLogged() json.RawMessage {
	if e.own == nil {
		return e.line
	}
	return e.own.Line()
}

func asLogged(events []keptEvent) []json.RawMessage {
	lines := make([]json.RawMessage, len(events))
	for i, e := range events {
		lines[i] = e.asLogged()
	}
	return lines
}

// merged returns the events of both lists, the oldest first.
func merged(a, b []keptEvent) []keptEvent {
	all := slices.Concat(a, b)
	slices.SortStableFunc(all, func(a, b keptEvent) int { return a.at.Compare(b.at) })
	return all
}

// A warning is an event whose level is warn or error. Its JSON is part of the hand-over's format.
type warning struct {
	Event   keptEvent
	Caller  api.Caller `json:",omitzero"`
	Traits  traits
	Repeats int `json:",omitempty"` // how many earlier warnings with the same traits it stands for
	// BusyFor is the id of the session, if the host said only that a device name was in use.
	BusyFor string `json:",omitempty"`
}

func newWarning(e keptEvent, s *decode.Session, c identifiers) warning {
	w := warning{Event: e}
	if s != nil {
		w.Caller = api.Caller{Client: s.Client, Device: cmp.Or(c.ShownDevice, s.Device), AskedDevice: c.AskedDevice, SignedOn: s.SignedOn}
		w.Traits = traits{Address: withoutPort(s.Client), Names: c.AskedDevice + " " + w.Caller.Device + " " + s.User}
	}
	if isBusy(e.own.Event()) {
		w.BusyFor = s.ID
	}
	cause := []string{e.own.Event().EventName()}
	for key, text := range e.own.Texts() {
		switch key {
		case "session", "device", "until": // these do not tell one cause from another
		case "user", "signed_on":
			w.Traits.Names += " " + text
		default:
			cause = append(cause, withoutPort(text))
		}
	}
	w.Traits.Cause = strings.Join(cause, "\n")
	return w
}

func isBusy(e decode.Event) bool {
	startup, ok := e.(*decode.Startup)
	return ok && startup.Code == decode.CodeDeviceUnavailable
}

func foldWarnings(later *warning, earlier warning) { later.Repeats += 1 + earlier.Repeats }

// annotated returns the event's log line, with the caller and the count of repeats added.
func (w warning) annotated() json.RawMessage {
	line := w.Event.asLogged()
	more, _ := json.Marshal(struct { // strings and numbers always encode
		Caller  api.Caller `json:"caller,omitzero"`
		Repeats int        `json:"repeats,omitempty"`
	}{w.Caller, w.Repeats})
	if string(more) == "{}" {
		return line
	}
	return slices.Concat(bytes.TrimSuffix(line, []byte("}")), []byte(","), more[1:])
}
