package decode_test

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// everyField gives a field of each kind, and then an empty one both ways.
type everyField struct{}

func (*everyField) EventName() string { return "every" }

func (*everyField) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	set := f.Optional()
	set.String("string", "a")
	set.Int("int", -1)
	set.Bool("bool", true)
	set.Duration("duration", time.Microsecond)
	set.Strings("strings", []string{"a", "b"})
	set.Ints("ints", 1, 2)
	set.Settings("settings", []decode.Setting{{Name: "A", Value: "1"}, {Name: "A", Value: "2"}})
	set.Objects("objects", 2, func(i int, f decode.Fields) { f.Int("i", int64(i)) })
	set.Err(errors.New("failed"))
	for _, f := range []decode.Fields{f.Optional(), f} {
		f.String("s", "")
		f.Int("n", 0)
		f.Bool("b", false)
		f.Duration("d", 0)
		f.Strings("ss", nil)
		f.Ints("ns")
		f.Err(nil)
	}
	return decode.Error
}

// logged returns what a JSON handler writes for an event, from its level onwards.
func logged(t *testing.T, s *decode.Session, e decode.Event) string {
	var out strings.Builder
	level, attrs := decode.Attrs(s, e)
	slog.New(slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug})).LogAttrs(t.Context(), level, e.EventName(), attrs...)
	_, line, _ := strings.Cut(out.String(), ",")
	return strings.TrimSuffix(line, "}\n")
}

func TestAttrsHaveEveryKindOfField(t *testing.T) {
	const want = `"level":"ERROR","msg":"every","string":"a","int":-1,"bool":true,"duration":1000,"strings":["a","b"],"ints":[1,2],` +
		`"settings":{"A":"1","A#2":"2"},"objects":{"0":{"i":0},"1":{"i":1}},"error":"failed","s":"","n":0,"b":false,"d":0,"ss":[],"ns":[]`
	if got := logged(t, nil, &everyField{}); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAttrsHoldNoSecret(t *testing.T) {
	var got []string
	d := decode.NewDecoder(&decode.Session{ID: "S1"}, decode.ObserverFunc(func(_ time.Time, s *decode.Session, e decode.Event) {
		got = append(got, logged(t, s, e))
	}))
	d.ShowSecrets = true
	d.Feed(time.Time{}, decode.Client, []byte("\xff\xfa\x27\x00\x03IBMSUBSPW\x01hunter2\x03OTP\x01123456\xff\xf0"))
	d.Feed(time.Time{}, decode.Client, (&decode.Record{Data: []byte("typed")}).Append(nil))
	const want = `"level":"INFO","msg":"environ","session":"S1",` +
		`"vars":{"IBMSUBSPW":"clear","OTP":"hidden","IBMSUBSPW.secret":"hidden","OTP.secret":"hidden"}` + "\n" +
		`"level":"DEBUG","msg":"display.record","session":"S1"`
	if got := strings.Join(got, "\n"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
