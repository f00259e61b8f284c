package eventlog

import (
	"strconv"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// fields is a [decode.Fields] that collects an event's fields for zap. It is reused, and so are its lists, so
// that logging a printer record allocates nothing.
type fields struct {
	all   []zap.Field
	lists []stringList
}

func (f *fields) reset() { f.all, f.lists = f.all[:0], f.lists[:0] }

func (f *fields) add(field zap.Field) { f.all = append(f.all, field) }

func (f *fields) String(key, value string)                 { f.add(zap.String(key, value)) }
func (f *fields) Int(key string, value int64)              { f.add(zap.Int64(key, value)) }
func (f *fields) Bool(key string, value bool)              { f.add(zap.Bool(key, value)) }
func (f *fields) Duration(key string, value time.Duration) { f.add(zap.Duration(key, value)) }
func (f *fields) Ints(key string, values ...int)           { f.add(zap.Ints(key, values)) }
func (f *fields) Optional() decode.Fields                  { return optional{f} }

func (f *fields) Strings(key string, values []string) {
	f.lists = append(f.lists, values)
	f.add(zap.Array(key, &f.lists[len(f.lists)-1]))
}

func (f *fields) Settings(key string, values []decode.Setting) {
	f.add(zap.Object(key, settings(values)))
}

func (f *fields) Objects(key string, n int, describe func(int, decode.Fields)) {
	f.add(zap.Array(key, zapcore.ArrayMarshalerFunc(func(enc zapcore.ArrayEncoder) error {
		var object fields
		for i := range n {
			object.reset()
			describe(i, &object)
			if err := enc.AppendObject(&object); err != nil {
				return err
			}
		}
		return nil
	})))
}

func (f *fields) Err(err error) {
	if err != nil {
		f.String("error", err.Error())
	}
}

func (f *fields) MarshalLogObject(enc zapcore.ObjectEncoder) error {
	for _, field := range f.all {
		field.AddTo(enc)
	}
	return nil
}

// optional is a [decode.Fields] that removes each field again if its value is empty.
type optional struct{ *fields }

func (o optional) keepIf(set bool) {
	if !set {
		o.all = o.all[:len(o.all)-1]
	}
}

func (o optional) String(key, v string) {
	o.fields.String(key, v)
	o.keepIf(v != "")
}

func (o optional) Int(key string, v int64) {
	o.fields.Int(key, v)
	o.keepIf(v != 0)
}

func (o optional) Bool(key string, v bool) {
	o.fields.Bool(key, v)
	o.keepIf(v)
}

func (o optional) Ints(key string, v ...int) {
	o.fields.Ints(key, v...)
	o.keepIf(len(v) > 0)
}

func (o optional) Strings(key string, v []string) {
	o.fields.Strings(key, v)
	o.keepIf(len(v) > 0)
}

func (o optional) Duration(key string, v time.Duration) {
	o.fields.Duration(key, v)
	o.keepIf(v != 0)
}

func (o optional) Settings(key string, v []decode.Setting) {
	o.fields.Settings(key, v)
	o.keepIf(len(v) > 0)
}

func (o optional) Objects(key string, n int, describe func(int, decode.Fields)) {
	o.fields.Objects(key, n, describe)
	o.keepIf(n > 0)
}

type stringList []string

func (l *stringList) MarshalLogArray(enc zapcore.ArrayEncoder) error {
	for _, s := range *l {
		enc.AppendString(s)
	}
	return nil
}

// settings writes variables as an object, in the order in which they were sent. A name that comes again gets a
// count, as in DEVNAME#2, because JSON readers keep only one value for a key.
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
