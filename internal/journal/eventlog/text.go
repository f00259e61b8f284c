package eventlog

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// ANSI colours.
const (
	faint  = "2"
	cyan   = "36"
	yellow = "33"
	red    = "31"
)

// A textEncoder writes the time, session and event in columns, then key=value.
type textEncoder struct {
	buf    *bytes.Buffer
	colour bool
}

func (t textEncoder) encode(e zapcore.Entry, fields []zap.Field) error {
	session := ""
	if len(fields) > 0 && fields[0].Key == "session" {
		session, fields = fields[0].String, fields[1:]
	}
	colour := cyan
	if e.Level == zapcore.WarnLevel {
		colour = yellow
	} else if e.Level > zapcore.WarnLevel {
		colour = red
	}
	t.paint(faint, e.Time.Format(time.DateTime+".000"))
	fmt.Fprintf(t.buf, "  %-8s  ", session)
	t.paint(colour, fmt.Sprintf("%-16s", e.Message))
	for _, f := range fields {
		if value := textValue(f); value != "" {
			t.paint(faint, " "+f.Key+"=")
			t.buf.WriteString(value)
		}
	}
	return t.buf.WriteByte('\n')
}

func (t textEncoder) paint(colour, text string) {
	if t.colour {
		text = "\x1b[" + colour + "m" + text + "\x1b[0m"
	}
	t.buf.WriteString(text)
}

// textValue returns a field's value, or nothing if it is empty.
func textValue(f zap.Field) string {
	var words []string
	if list, ok := f.Interface.(settings); ok {
		for _, s := range list {
			words = append(words, quote(s.Name)+"="+quote(s.Value))
		}
		return "{" + strings.Join(words, " ") + "}"
	}
	values := zapcore.NewMapObjectEncoder()
	f.AddTo(values)
	items, isList := values.Fields[f.Key].([]any)
	if !isList {
		return quote(fmt.Sprint(values.Fields[f.Key]))
	}
	for _, item := range items {
		words = append(words, quote(fmt.Sprint(item)))
	}
	return strings.Join(words, ",")
}

// quote quotes text if it would not read as one word, or if it has characters that a terminal might act on.
func quote(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) || strings.ContainsRune(` "=,{}`, r) }) {
		return strconv.Quote(text)
	}
	return text
}
