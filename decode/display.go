package decode

import "fmt"

// Bits of a display record's Flags (RFC 1205 §3).
const (
	DisplayError  = 0x80 // the data is a sense code
	Attention     = 0x40
	SystemRequest = 0x04
	TestRequest   = 0x02
	HelpInError   = 0x01
)

// A display record's Opcode.
const (
	OpNone            = 0x00
	OpInvite          = 0x01
	OpOutputOnly      = 0x02
	OpPutGet          = 0x03
	OpSaveScreen      = 0x04
	OpRestoreScreen   = 0x05
	OpReadImmediate   = 0x06
	OpReadScreen      = 0x08
	OpCancelInvite    = 0x0A
	OpMessageLightOn  = 0x0B
	OpMessageLightOff = 0x0C
)

// A DisplayRecord is part of a screen, or a terminal's reply. Its Data may hold
// whatever was typed, passwords included.
type DisplayRecord Record

// EventName implements [Event].
func (*DisplayRecord) EventName() string { return "display.record" }

// Len returns the length that the record states.
func (r *DisplayRecord) Len() int { return (*Record)(r).Len() }

var displayFlags = []bitName{
	{DisplayError, "error"},
	{Attention, "attention"},
	{SystemRequest, "system-request"},
	{TestRequest, "test-request"},
	{HelpInError, "help-in-error-state"},
}

// AppendFlags appends the names of the flags that are set.
func (r *DisplayRecord) AppendFlags(dst []string) []string {
	return appendBitNames(dst, r.Flags, displayFlags)
}

var displayOperations = map[byte]string{
	OpNone:            "none",
	OpInvite:          "invite",
	OpOutputOnly:      "output-only",
	OpPutGet:          "put-get",
	OpSaveScreen:      "save-screen",
	OpRestoreScreen:   "restore-screen",
	OpReadImmediate:   "read-immediate",
	OpReadScreen:      "read-screen",
	OpCancelInvite:    "cancel-invite",
	OpMessageLightOn:  "message-light-on",
	OpMessageLightOff: "message-light-off",
}

// Operation returns the opcode by name.
func (r *DisplayRecord) Operation() string {
	if name, ok := displayOperations[r.Opcode]; ok {
		return name
	}
	return fmt.Sprintf("opcode-%02X", r.Opcode)
}
