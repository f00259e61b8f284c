package eventlog

import (
	"bytes"
	"encoding/json"
	"iter"
	"time"

	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// keptEnvironSize bounds what a client can make a [Kept] hold. Real clients send
// a fraction of it.
const keptEnvironSize = 4 << 10

// Kept is an event that can be written later, any number of times. It is small,
// and never changes.
type Kept struct {
	entry   entry
	trouble bool
}

// Keep returns e in a form that may be kept. It returns nil, without allocating,
// for the events that come with every record or command.
func Keep(at time.Time, s *decode.Session, e decode.Event) *Kept {
	switch event := e.(type) {
	case *decode.PrinterRecord:
		return nil
	case *decode.Environ:
		e = abridge(event)
	}
	if !Logs(e) {
		return nil
	}
	k := &Kept{entry: newEntry(at, s, e)}
	k.entry.keep()
	_, severity := k.entry.describe(new(fields))
	k.trouble = severity > decode.Info
	return k
}

// abridge returns e without those of the client's variables that do not fit in keptEnvironSize.
func abridge(e *decode.Environ) *decode.Environ {
	size := 0
	for i, v := range e.Vars {
		size += 32 + len(v.Name) + len(v.Value)
		if size > keptEnvironSize {
			short := *e
			short.Vars = append([]decode.Setting(nil), e.Vars[:i]...)
			short.Notes = append([]string{"the client sent more variables, which only the log has"}, e.Notes...)
			return &short
		}
	}
	return e
}

// Event returns the event, which must not be changed.
func (k *Kept) Event() decode.Event { return k.entry.Event }

// Trouble reports whether the event's level is warn or error.
func (k *Kept) Trouble() bool { return k.trouble }

// Texts yields the key and the value of each of the event's fields that is one string.
func (k *Kept) Texts() iter.Seq2[string, string] {
	return func(yield func(key, text string) bool) {
		var f fields
		k.entry.describe(&f)
		for _, field := range f.all {
			if field.Type == zapcore.StringType && !yield(field.Key, field.String) {
				return
			}
		}
	}
}

// Line returns the event as the JSON log has it.
func (k *Kept) Line() json.RawMessage {
	var buf bytes.Buffer
	w := NewWriter(&buf, JSON)
	w.write(&k.entry)
	_ = w.Flush() // to memory
	return bytes.TrimSpace(buf.Bytes())
}
