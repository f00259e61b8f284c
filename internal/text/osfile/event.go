package osfile

import "github.com/tn5250proxy/tn5250proxy/decode"

// Busy says that another program has a file open, and what the proxy does meanwhile.
type Busy struct {
	Path      string
	Meanwhile string
	Err       error
}

// EventName names the event in the log.
func (*Busy) EventName() string { return "file.busy" }

// Describe implements [decode.Describer].
func (e *Busy) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("path", e.Path)
	f.String("meanwhile", e.Meanwhile)
	f.Err(e.Err)
	return decode.Warning
}
