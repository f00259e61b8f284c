package decode

import "strings"

// A Kind is the sort of device that a client stands for.
type Kind uint8

// The kinds of device. Other is everything that is not 5250: 3270, VT, or a
// client that names no terminal type.
const (
	Other Kind = iota
	Display
	Printer
)

func (k Kind) String() string {
	switch k {
	case Display:
		return "display"
	case Printer:
		return "printer"
	default:
		return "other"
	}
}

// KindOf classifies a TERMINAL-TYPE, in any letter case (RFC 1205 §2, RFC 2877 §8).
func KindOf(terminal string) Kind {
	switch model(terminal) {
	case "3812", "5553":
		return Printer
	case "3179", "3180", "3196", "3197", "3476", "3477", "3486", "3487", "3488", "3489",
		"5250", "5251", "5291", "5292", "5555":
		return Display
	}
	return Other
}

// doubleByte reports whether terminal is one of the DBCS displays or printers.
func doubleByte(terminal string) bool {
	m := model(terminal)
	return m == "5555" || m == "5553"
}

// model returns the nnnn of IBM-nnnn-xx.
func model(terminal string) string {
	const prefix = "IBM-"
	if len(terminal) < len(prefix) || !strings.EqualFold(terminal[:len(prefix)], prefix) {
		return ""
	}
	number, _, _ := strings.Cut(terminal[len(prefix):], "-")
	return number
}

// TerminalType returns the name that t states, upper-cased and trimmed, if it
// is a TERMINAL-TYPE IS.
func (t Token) TerminalType() (name string, ok bool) {
	body, ok := t.Subnegotiation(OptionTerminalType, IS)
	return canonical(body), ok
}
