package rewrite

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A modeSet is a set of modes, with one bit for each entry of modeQuestions.
type modeSet uint8

const allModes modeSet = 1<<len(modeQuestions) - 1

// modeQuestions is the burst that real hosts send: EOR and BINARY, each in both directions.
var modeQuestions = [...]struct {
	ask, yes decode.Command
	option   decode.Option
}{
	{decode.DO, decode.WILL, decode.OptionEOR},
	{decode.WILL, decode.DO, decode.OptionEOR},
	{decode.DO, decode.WILL, decode.OptionBinary},
	{decode.WILL, decode.DO, decode.OptionBinary},
}

// modes is the state of EOR and BINARY.
type modes struct {
	asked    modeSet // the modes that the client has been asked for
	agreed   modeSet // those that the client has agreed to
	answered modeSet // those that it agreed to after it was asked
	sent     modeSet // those whose agreement the host has been sent
}

// modeAskedBy returns the mode that a negotiation from the host asks for, if any.
func modeAskedBy(t decode.Token) modeSet {
	for i, q := range modeQuestions {
		if q.option == t.Option && q.ask == t.Command {
			return 1 << i
		}
	}
	return 0
}

// modeAgreedBy returns the mode that a negotiation from the client agrees to, if any.
func modeAgreedBy(t decode.Token) modeSet {
	for i, q := range modeQuestions {
		if q.option == t.Option && q.yes == t.Command {
			return 1 << i
		}
	}
	return 0
}

func (n *Negotiation) hearMode(r *reply) {
	if r.Option != decode.OptionEOR && r.Option != decode.OptionBinary {
		return
	}
	r.kind = modeReply
	m, mode := &n.modes, modeAgreedBy(r.Token)
	m.answered |= mode & m.asked &^ m.agreed
	m.agreed |= mode
	// A client may take up NEW-ENVIRON until it has agreed to the last mode (RFC 2877 §3).
	if n.environ.client == asked && n.knows(policy.NeedTerminal) && m.answered == allModes {
		n.learnEnviron(absent)
	}
}

// wasAsked reports whether the host has asked for a mode that the client has answered or offered.
func (m *modes) wasAsked(r *reply) bool {
	mode := modeAgreedBy(r.Token)
	return mode == 0 || m.asked&mode != 0
}

// askRest appends the questions that the client has not had yet.
func (m *modes) askRest(dst []byte) []byte {
	for i, q := range modeQuestions {
		if m.asked&(1<<i) == 0 {
			dst = decode.AppendNegotiation(dst, q.ask, q.option)
		}
	}
	m.asked = allModes
	return dst
}
