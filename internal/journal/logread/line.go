package logread

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A line is one event. Its other fields are looked up only if they are wanted, which makes
// reading several times faster than decoding them all.
type line struct {
	at             time.Time
	event, session string
	json           string

	file   *file
	number int
	order  time.Time // the time to sort by, which is at unless the clock has been set back
	serial int64     // keeps lines of the same time in the order read
}

var (
	errNotJSON  = errors.New("the line is not JSON")
	errNotEvent = errors.New(`the line is JSON, but has no "ts" and "event"`)
	errDamaged  = errors.New("the line is cut short or damaged")
)

// parseLine finds the event in a line. Other text may stand before the event, such as a prefix from syslog or
// the part of a line that a crash left.
func parseLine(text string) (*line, error) {
	start := strings.IndexByte(text, '{')
	if start < 0 {
		return nil, errNotJSON
	}
	l := &line{json: text[start:]}
	if !gjson.Valid(l.json) {
		if next := strings.Index(l.json[1:], `{"level":"`); next >= 0 {
			return parseLine(l.json[1+next:])
		} else if strings.HasPrefix(l.json, `{"`) {
			return nil, errDamaged
		}
		return nil, errNotJSON
	}
	l.event, l.session = l.text("event"), l.text("session")
	if l.event == "" {
		// Journald and Docker can wrap each line in an object of their own.
		if inner := l.text("MESSAGE") + l.text("log"); inner != "" {
			return parseLine(inner)
		}
	}
	var err error
	if l.at, err = time.Parse(time.RFC3339, l.text("ts")); err != nil || l.event == "" {
		return nil, errNotEvent
	}
	return l, nil
}

func (l *line) place() Place                { return Place{l.file.path, l.number} }
func (l *line) get(key string) gjson.Result { return gjson.Get(l.json, key) }
func (l *line) text(key string) string      { return l.get(key).Str }

func (l *line) duration(key string) time.Duration {
	return time.Duration(l.get(key).Num * float64(time.Second))
}

func (l *line) client() netip.AddrPort {
	address, _ := netip.ParseAddrPort(l.text("client")) // zero stands for unknown
	return address
}

func (l *line) tls() Flag {
	switch l.get("tls").Type {
	case gjson.True:
		return Yes
	case gjson.False:
		return No
	default:
		return Unknown
	}
}

func (l *line) texts(key string) (list []string) {
	for _, item := range l.get(key).Array() {
		list = append(list, item.Str)
	}
	return list
}

// settings returns an object of variables, in the order written.
func (l *line) settings(key string) (list []decode.Setting) {
	for key, value := range l.get(key).ForEach {
		s := decode.Setting{Name: key.Str, Value: value.Str}
		// A name that was sent again is logged as NAME#2.
		name, _, again := strings.Cut(s.Name, "#")
		if again && slices.ContainsFunc(list, func(earlier decode.Setting) bool { return earlier.Name == name }) {
			s.Name = name
		}
		list = append(list, s)
	}
	return list
}
