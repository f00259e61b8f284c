package decode

import (
	"bytes"
	"strconv"
)

// A Command is the byte that follows IAC (RFC 854).
type Command byte

// The Telnet commands that a 5250 session uses.
const (
	EOR  Command = 0xEF
	SE   Command = 0xF0
	NOP  Command = 0xF1
	SB   Command = 0xFA
	WILL Command = 0xFB
	WONT Command = 0xFC
	DO   Command = 0xFD
	DONT Command = 0xFE
)

// IAC ("interpret as command") starts every command. In data it is doubled.
const IAC = 0xFF

func (c Command) String() string {
	names := [...]string{
		"EOR", "SE", "NOP", "DM", "BRK", "IP", "AO", "AYT",
		"EC", "EL", "GA", "SB", "WILL", "WONT", "DO", "DONT",
	}
	if c < EOR || c > DONT {
		return "command " + strconv.Itoa(int(c))
	}
	return names[c-EOR]
}

// An Option is a Telnet option code.
type Option byte

// The Telnet options that IBM i and its clients negotiate.
const (
	OptionBinary       Option = 0
	OptionEcho         Option = 1
	OptionSGA          Option = 3
	OptionTimingMark   Option = 6
	OptionTerminalType Option = 24
	OptionEOR          Option = 25
	OptionOldEnviron   Option = 36
	OptionNewEnviron   Option = 39
)

func (o Option) String() string {
	switch o {
	case OptionBinary:
		return "BINARY"
	case OptionEcho:
		return "ECHO"
	case OptionSGA:
		return "SGA"
	case OptionTimingMark:
		return "TIMING-MARK"
	case OptionTerminalType:
		return "TERMINAL-TYPE"
	case OptionEOR:
		return "EOR"
	case OptionOldEnviron:
		return "ENVIRON"
	case OptionNewEnviron:
		return "NEW-ENVIRON"
	}
	return "option " + strconv.Itoa(int(o))
}

// The first byte of a TERMINAL-TYPE or NEW-ENVIRON subnegotiation.
const (
	IS   = 0
	SEND = 1
	INFO = 2
)

// AppendNegotiation appends IAC, one of WILL, WONT, DO and DONT, and an option.
func AppendNegotiation(dst []byte, c Command, o Option) []byte {
	return append(dst, IAC, byte(c), byte(o))
}

// AppendSubnegotiation appends a whole subnegotiation: the verb ([IS], [SEND]
// or [INFO]) and the body, framed and with IAC doubled.
func AppendSubnegotiation(dst []byte, o Option, verb byte, body []byte) []byte {
	dst = append(dst, IAC, byte(SB), byte(o), verb)
	return append(AppendData(dst, body), IAC, byte(SE))
}

// AppendData appends data with every IAC doubled.
func AppendData(dst, data []byte) []byte {
	for {
		i := bytes.IndexByte(data, IAC)
		if i < 0 {
			return append(dst, data...)
		}
		dst = append(append(dst, data[:i+1]...), IAC)
		data = data[i+1:]
	}
}
