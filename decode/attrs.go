package decode

import (
	"log/slog"
	"strconv"
	"strings"
	"time"
)

// Attrs returns an event's level and fields for [slog.Logger.LogAttrs], under the names that the proxy's own log gives
// them. The first field is "session", if s has an ID. A list of objects becomes a group whose keys count from "0". The
// caller may keep the result.
//
// An event that is not a [Describer], such as a record or a Telnet command, has [slog.LevelDebug] and no field of its
// own. What was typed into a [DisplayRecord] therefore stays out of the log, whereas [slog.Any] would log it. The
// values that [Decoder.ShowSecrets] adds are hidden too. Only the ShowSecrets option of package screen can put a secret
// among the attributes.
func Attrs(s *Session, e Event) (slog.Level, []slog.Attr) {
	var attrs []slog.Attr
	f := attrFields{attrs: &attrs}
	if s != nil {
		f.Optional().String("session", s.ID)
	}
	describer, ok := e.(Describer)
	if !ok {
		return slog.LevelDebug, attrs
	}
	var level slog.Level
	switch describer.Describe(s, f) {
	case Warning:
		level = slog.LevelWarn
	case Error:
		level = slog.LevelError
	default:
		level = slog.LevelInfo
	}
	return level, attrs
}

// attrFields appends each field to a list of attributes.
type attrFields struct {
	attrs    *[]slog.Attr
	optional bool // An empty field is left out.
}

func (f attrFields) add(attr slog.Attr, empty bool) {
	if !f.optional || !empty {
		*f.attrs = append(*f.attrs, attr)
	}
}

func (f attrFields) Optional() Fields { return attrFields{f.attrs, true} }

func (f attrFields) String(key, v string)                 { f.add(slog.String(key, v), v == "") }
func (f attrFields) Int(key string, v int64)              { f.add(slog.Int64(key, v), v == 0) }
func (f attrFields) Bool(key string, v bool)              { f.add(slog.Bool(key, v), !v) }
func (f attrFields) Duration(key string, v time.Duration) { f.add(slog.Duration(key, v), v == 0) }
func (f attrFields) Strings(key string, v []string)       { f.add(listAttr(key, v), len(v) == 0) }
func (f attrFields) Ints(key string, v ...int)            { f.add(listAttr(key, v), len(v) == 0) }

// listAttr copies the list. The copy is never nil, which JSON would show as null.
func listAttr[T string | int](key string, list []T) slog.Attr {
	return slog.Any(key, append([]T{}, list...))
}

// Settings adds a number to a repeated name, as in DEVNAME#2, because a JSON reader keeps only one value for each key.
func (f attrFields) Settings(key string, settings []Setting) {
	group := make([]slog.Attr, len(settings))
	seen := map[string]int{}
	for i, s := range settings {
		group[i] = slog.String(s.Name, s.Value)
		if strings.HasSuffix(s.Name, secretSuffix) {
			group[i].Value = slog.StringValue("hidden")
		}
		seen[s.Name]++
		if n := seen[s.Name]; n > 1 {
			group[i].Key += "#" + strconv.Itoa(n)
		}
	}
	f.add(slog.GroupAttrs(key, group...), len(group) == 0)
}

func (f attrFields) Objects(key string, n int, describe func(int, Fields)) {
	group := make([]slog.Attr, n)
	for i := range group {
		var object []slog.Attr
		describe(i, attrFields{attrs: &object})
		group[i] = slog.GroupAttrs(strconv.Itoa(i), object...)
	}
	f.add(slog.GroupAttrs(key, group...), n == 0)
}

func (f attrFields) Err(err error) {
	if err != nil {
		f.String("error", err.Error())
	}
}
