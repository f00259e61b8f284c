package logread

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A line is one event, with the fields that this package uses.
type line struct {
	At      time.Time `json:"ts"`
	Event   string
	Session string

	Client, Host, Listener, Cert string
	HostName                     string `json:"host_name"`
	TLS                          Flag
	Terminal, Rule, Device, User string
	SignedOn                     string `json:"signed_on"`
	Outcome, Reason              string
	Duration, Limit              float64
	Vars, Changed                settings
	Removed                      []string
	Pool, Owner, Denied, Refused string
	Next, Code, By               string
	Automatic                    bool
	OtherSystem                  bool `json:"other_system"`
	Count                        int64

	// Journald and Docker can wrap each line in an object of their own.
	Message, Log string

	file   *file
	number int
	order  time.Time // At, unless the clock has been set back
	serial int64     // keeps lines of the same time in the order read
}

func (l *line) place() Place { return Place{l.file.path, l.number} }

func (l *line) client() netip.AddrPort {
	address, _ := netip.ParseAddrPort(l.Client) // zero stands for unknown
	return address
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

var (
	errNotJSON  = errors.New("the line is not JSON")
	errNotEvent = errors.New(`the line is JSON, but has no "ts" and "event"`)
	errDamaged  = errors.New("the line is cut short or damaged")
)

// eventStart is how the proxy begins every line.
const eventStart = `{"level":"`

// parseLine finds the event in a line, which syslog or a crash may have put something before.
func parseLine(text []byte) (*line, error) {
	start := bytes.LastIndex(text, []byte(eventStart))
	if start < 0 || !bytes.Contains(text[start:], []byte(`"ts":`)) { // a client may name a variable "level"
		start = bytes.IndexByte(text, '{')
	}
	if start < 0 {
		return nil, errNotJSON
	}
	l := new(line)
	err := json.Unmarshal(text[start:], l)
	var mismatch *json.UnmarshalTypeError // other events use some of the same keys for other things
	switch {
	case err != nil && !errors.As(err, &mismatch) && bytes.HasPrefix(text[start:], []byte(`{"`)):
		return nil, errDamaged
	case err != nil && mismatch == nil:
		return nil, errNotJSON
	case l.Event == "" && l.Message+l.Log != "":
		return parseLine([]byte(l.Message + l.Log))
	case l.Event == "" || l.At.IsZero():
		return nil, errNotEvent
	}
	return l, nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (f *Flag) UnmarshalJSON(data []byte) error {
	switch string(data) {
	case "true":
		*f = Yes
	case "false":
		*f = No
	}
	return nil
}

// settings is an object of variables, in the order written.
type settings []decode.Setting

func (list *settings) UnmarshalJSON(data []byte) error {
	d := json.NewDecoder(bytes.NewReader(data))
	if open, err := d.Token(); open != json.Delim('{') {
		return err
	}
	for d.More() {
		key, err := d.Token()
		if err != nil {
			return err
		}
		var s decode.Setting
		if err := d.Decode(&s.Value); err != nil {
			return err
		}
		s.Name, _ = key.(string)
		// A name that was sent again is logged as NAME#2.
		if name, _, again := strings.Cut(s.Name, "#"); again && list.has(name) {
			s.Name = name
		}
		*list = append(*list, s)
	}
	return nil
}

func (list *settings) has(name string) bool {
	for _, s := range *list {
		if s.Name == name {
			return true
		}
	}
	return false
}
