//go:build linux

package main

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// The peers play fixed bytes, in a real host's order, so that they cost as little
// as they can and the relay's share of the work shows.
var (
	hostOpening   = []byte("\xff\xfd\x27\xff\xfd\x18")
	clientOpening = []byte("\xff\xfb\x27\xff\xfb\x18")
	hostQuestions = []byte("\xff\xfa\x27\x01\x03IBMRSEEDhostseed\x00\x03\xff\xf0\xff\xfa\x18\x01\xff\xf0")
	hostModes     = []byte("\xff\xfd\x19\xff\xfb\x19\xff\xfd\x00\xff\xfb\x00")
	clientModes   = []byte("\xff\xfb\x19\xff\xfd\x19\xff\xfb\x00\xff\xfd\x00")

	displayAnswers = []byte("\xff\xfa\x27\x00\x00USER\x01CLERK\x03DEVNAME\x01MYPC\x03IBMRSEED\x01\x03IBMSUBSPW\x01" + clearPassword +
		"\xff\xf0\xff\xfa\x18\x00IBM-3179-2\xff\xf0")
	substituteAnswers = bytes.Replace(bytes.Replace(displayAnswers, []byte("SEED\x01"), []byte("SEED\x01ownseed!"), 1), []byte(clearPassword), []byte("computed"), 1)
	printerAnswers    = []byte("\xff\xfa\x27\x00\x03DEVNAME\x01MYPRT\x03IBMFONT\x0111\xff\xf0\xff\xfa\x18\x00IBM-3812-1\xff\xf0")

	startup  = (&decode.Startup{Code: decode.CodeStarted, System: "BENCH"}).Append(nil)
	screen   = screenRecord()
	keyPress = (&decode.Record{Opcode: decode.OpPutGet, Data: []byte{20, 8, 0xF1, 0x11, 20, 7, 0xF1}}).Append(nil)

	printRecord = hostPrintRecord(0, page())
	endOfJob    = hostPrintRecord(decode.LastOfChain, []byte{0})
	printed     = (&decode.Record{Flow: decode.FlowPrinter | decode.FlowFromClient, Opcode: decode.OpPrint}).Append(nil)
)

const (
	clearPassword = "SESAME42"
	jobRecords    = 250
)

func encode(text string) []byte {
	encoded, _ := ebcdic.US().Encode(text)
	return encoded
}

// screenRecord returns 1.4 KB: twenty lines of text and a command line.
func screenRecord() []byte {
	data := []byte{0x04, 0x40, 0x04, 0x11, 0x00, 0x08}
	for row := range byte(19) {
		data = append(append(data, 0x11, row+1, 2, 0x20), encode(fmt.Sprintf("%-68s", fmt.Sprintf("Order line %d, bin A-%d", row, row*7)))...)
	}
	data = append(data, 0x11, 20, 6, 0x1D, 0x40, 0x00, 0x24, 0x00, 0x40, 0x04, 0x52, 0x00, 0x00)
	return (&decode.Record{Opcode: decode.OpPutGet, Data: data}).Append(nil)
}

// page returns the SCS that fills a record of 4,096 bytes.
func page() []byte {
	const newLine, formFeed = 0x15, 0x0C
	line := append(encode(fmt.Sprintf("%-79s", "004711  WIDGET, BLUE, 12 MM      250 EA      1,312.50")), newLine)
	return append(bytes.Repeat(line, 51)[:4079], formFeed)
}

func hostPrintRecord(flags byte, data []byte) []byte {
	r := decode.Record{Flow: decode.FlowPrinter | decode.FlowFromHost, Flags: flags, Opcode: decode.OpPrint, Extra: make([]byte, 6), Data: data}
	return r.Append(nil)
}

// greeting returns what a host sends once it has made the device.
func greeting(answers []byte) []byte {
	switch {
	case bytes.Contains(answers, []byte("IBM-3812")):
		return startup
	case bytes.Contains(answers, []byte(decode.VarConfirm)):
		return slices.Concat(startup, screen)
	}
	return screen
}
