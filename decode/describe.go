package decode

import "time"

// A Describer is an [Event] that is worth a line in a log, and that supplies the fields of that line. The events that
// come with every Telnet command or display record are not Describers.
type Describer interface {
	Event
	// Describe gives the event's fields to f. It may be called later than
	// [Observer.Observe], and more than once, with a copy of the session. So a
	// Describer must not be changed once it has been observed.
	Describe(s *Session, f Fields) Severity
}

// Fields receives the fields of an event, in order. It may keep the values until Describe has returned and the line is
// written.
type Fields interface {
	String(key, value string)
	Int(key string, value int64)
	Bool(key string, value bool)
	Duration(key string, value time.Duration)
	Strings(key string, values []string)
	Ints(key string, values ...int)
	Settings(key string, values []Setting)
	// Objects adds a list of n objects. It calls describe to get the fields of each.
	Objects(key string, n int, describe func(i int, f Fields))
	// Err adds the field "error", unless err is nil.
	Err(err error)
	// Optional returns a Fields that adds to the same line, but leaves out values that are zero or empty.
	Optional() Fields
}

// A Severity says how urgently an event needs an administrator's attention.
type Severity uint8

// The severities.
const (
	Info Severity = iota
	Warning
	Error
)

// WarnIf returns Warning if there is trouble, and otherwise Info.
func WarnIf(trouble bool) Severity {
	if trouble {
		return Warning
	}
	return Info
}
