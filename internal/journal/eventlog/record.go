package eventlog

import (
	"sync"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A printerRecord is what the log keeps of a [decode.PrinterRecord], which is valid only during the call of
// Observe. Making and describing one allocates nothing, unless it is logged with its text.
type printerRecord struct {
	device string
	job    *printJob // nil unless the record is logged with its text
	data   []byte

	from          decode.Side
	flags, opcode byte
	diagnostic    [5]byte
	flow, length  uint16
}

func summarize(s *decode.Session, e *decode.PrinterRecord) printerRecord {
	r := printerRecord{device: s.Device, from: e.From, flags: e.Flags, opcode: e.Opcode, flow: e.Flow, length: uint16(e.Len())}
	if copy(r.diagnostic[:], e.Extra) == 0 && e.From == decode.Client {
		copy(r.diagnostic[:], e.Data)
	}
	return r
}

// flagNames holds the names for each value of a record's flags.
var flagNames = sync.OnceValue(func() (names *[256][]string) {
	names = new([256][]string)
	for flags := range names {
		names[flags] = (&decode.PrinterRecord{Flags: byte(flags)}).AppendFlags(nil)
	}
	return names
})

func (*printerRecord) EventName() string { return "printer.record" }

func (p *printerRecord) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	r := decode.PrinterRecord{From: p.from, Flow: p.flow, Flags: p.flags, Opcode: p.opcode, Extra: p.diagnostic[:]}
	f.Optional().String("device", p.device)
	f.String("from", r.From.String())
	f.Int("length", int64(p.length))
	f.String("operation", r.Operation())
	f.Strings("flags", flagNames()[p.flags])
	if code, meaning := r.Diagnostic(); code != "" {
		f.String("diagnostic", meaning)
		f.String("diagnostic_code", code)
	}
	if p.job != nil {
		f.Optional().String("text", p.job.text(p.data))
	}
	return decode.WarnIf(r.NeedsAttention())
}
