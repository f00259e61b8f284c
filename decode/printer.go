package decode

import (
	"bytes"
	"fmt"
)

// Bits of a printer record's Flags (RFC 2877 §10).
const (
	PrinterError        = 0x80
	PrinterIntervention = 0x40
	PrinterReady        = 0x20
	FirstOfChain        = 0x10
	LastOfChain         = 0x08
)

// A printer record's Opcode.
const (
	OpPrint        = 0x01 // from the client: print complete
	OpClearBuffers = 0x02
)

// A PrinterRecord is print data from the host, or the printer's reply.
type PrinterRecord Record

// EventName implements [Event].
func (*PrinterRecord) EventName() string { return "printer.record" }

// Len returns the length that the record states.
func (r *PrinterRecord) Len() int { return (*Record)(r).Len() }

var printerFlags = []bitName{
	{FirstOfChain, "first-of-chain"},
	{LastOfChain, "last-of-chain"},
	{PrinterReady, "printer-ready"},
	{PrinterIntervention, "intervention-required"},
	{PrinterError, "error"},
}

// AppendFlags appends the names of the flags that are set.
func (r *PrinterRecord) AppendFlags(dst []string) []string {
	return appendBitNames(dst, r.Flags, printerFlags)
}

// Operation returns the opcode by name.
func (r *PrinterRecord) Operation() string {
	switch {
	case r.Flow&FlowTermination != 0:
		return "termination"
	case r.Flow&FlowStartup != 0:
		return "startup"
	case r.Opcode == OpPrint && r.From == Client:
		return "print-complete"
	case r.Opcode == OpPrint:
		return "print"
	case r.Opcode == OpClearBuffers:
		return "clear-print-buffers"
	}
	return fmt.Sprintf("opcode-%02X", r.Opcode)
}

// EndsJob reports whether r is the null record that ends a print job (RFC 2877 §10.3). The chain flags alone do not
// delimit jobs, because the set-up record at the start of a job has both flags.
func (r *PrinterRecord) EndsJob() bool {
	return r.From == Host && r.Opcode == OpPrint && r.Flags == LastOfChain &&
		(len(r.Data) == 0 || len(r.Data) == 1 && r.Data[0] == 0)
}

// JobEnd reports whether r ends the print job that is under way, if there is one, and with which status. A job ends at
// the null record (see [PrinterRecord.EndsJob]), or when the host clears the printer's buffers.
func (r *PrinterRecord) JobEnd() (status JobStatus, ok bool) {
	switch {
	case r.EndsJob():
		return JobComplete, true
	case r.From == Host && r.Opcode == OpClearBuffers:
		return JobCleared, true
	}
	return "", false
}

// PrintData returns what r adds to the current job, or nil.
func (r *PrinterRecord) PrintData() []byte {
	if r.From != Host || r.Opcode != OpPrint || r.EndsJob() {
		return nil
	}
	return r.Data
}

// NeedsAttention reports whether a printer says that it cannot go on.
func (r *PrinterRecord) NeedsAttention() bool {
	return r.From == Client && r.Flags&(PrinterError|PrinterIntervention) != 0
}

// Diagnostic returns the code that a printer sent with its status, in hex and in
// words. Both are empty if there is none.
func (r *PrinterRecord) Diagnostic() (code, meaning string) {
	p := r.Extra
	if len(p) == 0 && r.From == Client {
		p = r.Data // the header length does not cover the code
	}
	if len(bytes.TrimLeft(p, "\x00")) == 0 {
		return "", ""
	}
	size := 4
	if p[0] == 0xC9 { // a SIGNAL rather than a negative response
		size = 5
	}
	code = fmt.Sprintf("%X", p[:min(size, len(p))])
	if text, ok := diagnostics[code]; ok {
		return code, text
	}
	if text, ok := diagnostics[code[:len(code)-1]+"x"]; ok {
		return code, text
	}
	return code, "unknown diagnostic code"
}

// diagnostics gives the meaning of each code (RFC 2877 §10). An x stands for any digit.
var diagnostics = map[string]string{
	"C900000002": "printer ready",
	"C90003022x": "command or parameter not valid",
	"C90003023x": "print check",
	"C90003024x": "forms check",
	"C90003025x": "normal periodic condition",
	"C90003026x": "data stream error",
	"C90003028x": "machine, print or ribbon check",
	"C900030211": "machine check",
	"C900030226": "graphics check",
	"C900030231": "print check",
	"C900030241": "form jam",
	"C900030247": "paper jam",
	"C900030250": "end of forms",
	"C900030251": "printer not ready",
	"C900030266": "data stream error, class 1: loss of text",
	"C900030267": "data stream error, class 2: text appearance",
	"C900030268": "data stream error, class 3: multibyte control error",
	"C900030269": "data stream error, class 4: multibyte control parameter",
	"C900030281": "cover unexpectedly open",
	"C900030286": "machine check",
	"C900030287": "machine check",
	"C900030288": "ribbon check",
	"08110200":   "cancel",
	"08110228":   "invalid print command",
	"08110229":   "invalid print parameter",
}

// A JobStatus says how a print job ended.
type JobStatus string

// The ways in which a job ends.
const (
	JobComplete    JobStatus = "complete"
	JobCleared     JobStatus = "cleared"     // the host cleared the printer's buffers
	JobInterrupted JobStatus = "interrupted" // the session ended first
)

// A PrintJob reports that a print job has ended. It comes after the job's last record.
type PrintJob struct {
	Device  string
	Records int   // from the host, the one that ends the job included
	Bytes   int64 // of print data
	Status  JobStatus
}

// EventName implements [Event].
func (*PrintJob) EventName() string { return "printer.job" }

// Describe implements [Describer].
func (j *PrintJob) Describe(_ *Session, f Fields) Severity {
	f.String("device", j.Device)
	f.Int("records", int64(j.Records))
	f.Int("bytes", j.Bytes)
	f.String("status", string(j.Status))
	return WarnIf(j.Status != JobComplete)
}
