// Package peers generates Telnet clients and hosts from what RFC 854, 1091, 1572 and 2877 permit.
// They read and write the wire by themselves, so that they share no misreading with package decode.
//
// Each peer is a function of the bytes that it has had. So what a pair does when it is
// connected directly does not depend on timing, and is the truth that a proxy is judged by.
package peers

import (
	"bytes"
	"math/rand/v2"
	"strings"
)

// Telnet's commands and options, and the verbs and codes of its subnegotiations.
const (
	iac, dont, do, wont, will, sb, se, eor = 255, 254, 253, 252, 251, 250, 240, 239

	binary, echo, goAhead, terminalType, endOfRecord, windowSize, newEnviron = 0, 1, 3, 24, 25, 31, 39

	is, send, info = 0, 1, 2

	codeVar, codeValue, codeEsc, codeUserVar = 0, 1, 2, 3
)

const greeting = "Welcome\r\n"

// A Message is a negotiation, a subnegotiation or a record.
type Message struct {
	command, option byte
	body            string
}

// MakesDevice reports whether m is a terminal type, a mode or a record, whose order matters to a host.
func (m Message) MakesDevice() bool {
	return m.command == eor || m.isMode() || m.command == sb && m.option == terminalType
}

func (m Message) isMode() bool {
	return m.command >= will && (m.option == binary || m.option == endOfRecord)
}

func (m Message) isSub(option, verb byte) bool {
	return m.command == sb && m.option == option && strings.HasPrefix(m.body, string(rune(verb)))
}

// A wire is one peer's end of the connection.
type wire struct {
	// Sent and Received hold every message, in order.
	Sent, Received []Message

	unread, data, unsent []byte
	// options holds what has been said and heard of each option, by the command that agrees to it.
	said, heard map[[2]byte]bool
}

// Output returns what the peer has to say now.
func (w *wire) Output() (p []byte) {
	p, w.unsent = w.unsent, nil
	return p
}

func (w *wire) write(m Message) {
	w.Sent = append(w.Sent, m)
	body := strings.ReplaceAll(m.body, "\xff", "\xff\xff")
	switch m.command {
	case eor:
		w.unsent = append(append(w.unsent, body...), iac, eor)
	case sb:
		w.unsent = append(append(append(w.unsent, iac, sb, m.option), body...), iac, se)
	default:
		w.unsent = append(w.unsent, iac, m.command, m.option)
	}
}

// say agrees to an option or asks for it, unless that has been done.
func (w *wire) say(command, option byte) {
	if !w.said[[2]byte{command, option}] {
		w.said[[2]byte{command, option}] = true
		w.write(Message{command: command, option: option})
	}
}

// partner returns the command that agrees to a DO or a WILL, and that a DONT or a WONT takes back.
func partner(command byte) byte {
	if command == do || command == dont {
		return will
	}
	return do
}

// negotiate answers as RFC 854 has it: only a change is acknowledged.
func (w *wire) negotiate(m Message, supported bool) {
	own := [2]byte{partner(m.command), m.option}
	theirs := [2]byte{partner(own[0]), m.option}
	wasOn := w.heard[theirs] && w.said[own]
	w.heard[theirs] = m.command == theirs[0] && supported
	switch {
	case w.heard[theirs]:
		w.say(own[0], m.option)
	case m.command == theirs[0], wasOn:
		w.said[own] = false
		w.write(Message{command: own[0] + 1, option: m.option})
	default:
		w.said[own] = false
	}
}

// read gives each message that p completes to take.
func (w *wire) read(p []byte, take func(Message)) {
	w.unread = append(w.unread, p...)
	for {
		m, size := w.next()
		if size == 0 {
			return
		}
		w.unread = w.unread[size:]
		if m.command != 0 {
			w.Received = append(w.Received, m)
			take(m)
		}
	}
}

func (w *wire) next() (m Message, size int) {
	p := w.unread
	switch {
	case len(p) == 0, len(p) == 1 && p[0] == iac:
	case p[0] != iac:
		w.data, size = append(w.data, p[0]), 1
	case p[1] == iac:
		w.data, size = append(w.data, iac), 2
	case p[1] == eor:
		m, size, w.data = Message{command: eor, body: string(w.data)}, 2, nil
	case p[1] == sb:
		for i := 3; i+1 < len(p); i++ {
			if p[i] == iac && p[i+1] == se {
				return Message{sb, p[2], strings.ReplaceAll(string(p[3:i]), "\xff\xff", "\xff")}, i + 2
			} else if p[i] == iac {
				i++
			}
		}
	case len(p) > 2:
		m, size, w.data = Message{command: p[1], option: p[2]}, 3, bytes.TrimPrefix(w.data, []byte(greeting))
	}
	return m, size
}

func newWire() wire { return wire{said: map[[2]byte]bool{}, heard: map[[2]byte]bool{}} }

func escape(text string) string {
	var b strings.Builder
	for i := range len(text) {
		if text[i] <= codeUserVar {
			b.WriteByte(codeEsc)
		}
		b.WriteByte(text[i])
	}
	return b.String()
}

// modes are the four that a 5250 device needs, as the host asks for them.
var modes = [][2]byte{{do, endOfRecord}, {will, endOfRecord}, {do, binary}, {will, binary}}

func oneIn(rng *rand.Rand, n int) bool { return rng.IntN(n) == 0 }

// Pick returns one of the choices.
func Pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// randomSeed is rich in the bytes that mean something in a subnegotiation.
func randomSeed(rng *rand.Rand) string {
	seed, awkward := make([]byte, 8), oneIn(rng, 2)
	for i := range seed {
		seed[i] = byte(4 + rng.IntN(250))
		if awkward && oneIn(rng, 4) {
			seed[i] = Pick[byte](rng, codeVar, codeValue, codeEsc, codeUserVar, iac)
		}
	}
	return string(seed)
}
