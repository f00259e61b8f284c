package simhost

import "github.com/tn5250proxy/tn5250proxy/decode"

// maxPrintData is the most data in one print record (RFC 2877 §11).
const maxPrintData = 768

// TextJob returns the SCS for one page that holds lines.
func TextJob(lines ...string) []byte {
	const newLine, carriageReturn, formFeed = 0x15, 0x0D, 0x0C
	job := []byte{
		0x34, 0xC4, 0x01, // to line 1
		0x2B, 0xD2, 0x04, 0x29, 0x00, 0x0A, // 10 characters per inch
		0x2B, 0xC6, 0x02, 0x0C, // 6 lines per inch
	}
	for _, line := range lines {
		job = append(append(job, encode(line)...), newLine)
	}
	return append(job, carriageReturn, formFeed)
}

func (c *Conversation) startJob() {
	if c.job == len(c.host.cfg.Jobs) {
		c.state = printerIdle
		return
	}
	c.state, c.sent = printing, 0
	c.printNext(decode.FirstOfChain)
}

// printNext sends the job's next record, or else the null record that ends it
// (RFC 2877 §10.3).
func (c *Conversation) printNext(flags byte) {
	data := c.host.cfg.Jobs[c.job][c.sent:]
	data = data[:min(len(data), maxPrintData)]
	c.sent += len(data)
	if len(data) == 0 {
		c.state, flags, data = endingJob, decode.LastOfChain, []byte{0}
	}
	r := decode.Record{
		Flow:   decode.FlowPrinter | decode.FlowFromHost,
		Flags:  flags,
		Opcode: decode.OpPrint,
		Extra:  make([]byte, 6),
		Data:   data,
	}
	c.out = r.Append(c.out)
}

// acknowledged handles a printer's reply. Its flow is not checked, because
// real hosts accept the odd one that lp5250d sends.
func (c *Conversation) acknowledged(r decode.Record) {
	switch {
	case c.state == awaitingWriter || c.state == printerIdle || r.Opcode != decode.OpPrint:
		c.hangUp("a printer reply that was not due")
	case r.Flags&(decode.PrinterError|decode.PrinterIntervention) != 0:
		// The writer waits until the printer is ready again.
	case c.state == printing:
		c.printNext(0)
	default:
		c.session.Printed++
		c.job++
		c.startJob()
	}
}
