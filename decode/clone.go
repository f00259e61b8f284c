package decode

import (
	"bytes"
	"reflect"
)

// Clone returns a copy of e that may be kept after [Observer.Observe] has returned, and read on another goroutine. To
// keep the session too, copy it: new(*s).
//
// Clone works for an event of any package. It copies the event and the slices in its exported fields, at any depth.
// Anything else that the event refers to, such as an error or a policy, is shared with the copy, so the code that
// creates an event must never change those values.
func Clone[E Event](e E) E {
	return clone(e).(E)
}

func clone(e Event) Event {
	switch e := e.(type) { // The commonest events are copied without reflection, which is slow.
	case *DisplayRecord:
		return (*DisplayRecord)((*Record)(e).clone())
	case *PrinterRecord:
		return (*PrinterRecord)((*Record)(e).clone())
	}
	original := reflect.ValueOf(e)
	value := reflect.Indirect(original)
	copied := reflect.New(value.Type()).Elem()
	copied.Set(value)
	copySlices(copied)
	if original.Kind() == reflect.Pointer {
		copied = copied.Addr()
	}
	return copied.Interface().(Event)
}

func (r *Record) clone() *Record {
	copied := *r
	copied.Extra, copied.Data = bytes.Clone(r.Extra), bytes.Clone(r.Data)
	return &copied
}

// copySlices replaces each slice in v by a copy. It reports whether a value of v's
// type can hold a slice.
func copySlices(v reflect.Value) (holdsSlices bool) {
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			holdsSlices = copySlices(v.Field(i)) || holdsSlices
		}
		return holdsSlices
	case reflect.Array:
		return copyElementSlices(v)
	case reflect.Slice:
		if v.CanSet() && !v.IsNil() {
			copied := reflect.MakeSlice(v.Type(), v.Len(), v.Len())
			reflect.Copy(copied, v)
			v.Set(copied)
			copyElementSlices(v)
		}
		return true
	default:
		return false
	}
}

// copyElementSlices calls copySlices for each element of a list. All elements have the same type, so it stops at the
// first if that cannot hold a slice.
func copyElementSlices(list reflect.Value) (holdsSlices bool) {
	for i := range list.Len() {
		if !copySlices(list.Index(i)) {
			return false
		}
	}
	return true
}
