package screen

import "strconv"

// The keys that a record's flags stand for.
const (
	SystemRequest = "System Request"
	attention     = "Attention"
	testRequest   = "Test Request"
)

// Enter is the name of that key.
const Enter = "Enter"

// aidStructuredField is the AID that begins the reply to a Query. It does not stand for a key.
const aidStructuredField = 0x88

// keyNames gives the name of the key for each AID.
var keyNames = func() [256]string {
	names := [256]string{
		0xF1: Enter, 0xF3: "Help", 0xF4: "Page Up", 0xF5: "Page Down", 0xF6: "Print", 0xF8: "Record Backspace",
		0xBD: "Clear", 0xD9: "Roll Left", 0xDA: "Roll Right", 0x6C: "PA1", 0x6E: "PA2", 0x6B: "PA3",
		0x3F: "Auto Enter", 0x50: "Field Exit",
	}
	for i := range 12 {
		names[0x31+i], names[0xB1+i] = "F"+strconv.Itoa(1+i), "F"+strconv.Itoa(13+i)
	}
	return names
}()
