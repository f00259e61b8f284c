package dialog

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Replay stands between a client that has been through a dialog and the host of its new session.
type Replay struct {
	answers map[question][]byte // for the first time that the host asks; nil if the client gave none
	scanner decode.Scanner

	hasStartup bool   // the client has had a startup record, and must not get a second
	raw, data  []byte // the record so far, with and without its framing
	done       bool
}

// Leave ends the dialog, for a client that needs a new session. It also returns the bytes that the
// client sent without being asked, which the host must get.
func (d *Dialog) Leave() (r *Replay, unasked []byte) {
	r = &Replay{answers: map[question][]byte{}, hasStartup: d.Answered}
	for _, q := range d.Asked {
		// A password substitute needs the host's own seed, so the client must answer that SEND again.
		// It is asked for its type again too, to keep the order of the two.
		if q.command() != decode.SB || !d.Substitutes {
			r.answers[q] = d.Answers[q]
		}
	}
	return r, slices.Concat(d.Other, d.scanner.Pending())
}

// Done reports whether the host has got past the negotiation, so that r has no more to do.
func (r *Replay) Done() bool { return r.done && r.scanner.Pending() == nil }

// Filter takes bytes that are on their way to the client. It removes the questions that the client has
// answered already, and returns the remaining bytes and those answers.
func (r *Replay) Filter(p []byte) (kept, answers []byte) {
	for t := range r.scanner.Scan(p) {
		q := questionOf(t.Command, t.Option)
		if _, isSend := t.Subnegotiation(t.Option, decode.SEND); isSend {
			q = questionOf(decode.SB, t.Option)
		}
		switch answer, asked := r.answers[q]; {
		case asked && !r.done:
			answers = append(answers, answer...)
			delete(r.answers, q)
		case r.hasStartup && !r.done && (t.Type == decode.TokenData || t.Command == decode.EOR):
			kept = append(kept, r.dropStartup(t)...)
		default:
			kept = append(kept, t.Raw...)
			r.done = r.done || t.Command == decode.EOR
		}
	}
	return kept, answers
}

// dropStartup collects a record from the host, and drops it if it is a startup record. It returns any
// other record, once that is known.
func (r *Replay) dropStartup(t decode.Token) (raw []byte) {
	const maxStartup = 1024 // a startup record has 73 bytes
	r.raw, r.data = append(r.raw, t.Raw...), append(r.data, t.Data...)
	if t.Command != decode.EOR && len(r.raw) <= maxStartup {
		return nil
	}
	record, _ := decode.ParseRecord(r.data)
	if _, isStartup := record.Startup(); !isStartup {
		raw, r.done = r.raw, true
	}
	r.raw, r.data = nil, nil
	return raw
}
