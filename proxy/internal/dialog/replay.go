package dialog

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Replay stands between a client that has been through a dialog and the host of its new session.
type Replay struct {
	answers map[question][]byte // to the host's first asking; nil where the client gave none
	scanner decode.Scanner

	hasStartup bool   // the client must not get a second
	raw, data  []byte // the record so far, with and without its framing
	done       bool
}

// Leave ends the dialog for a new session. It returns what the client said unasked, which
// is for the host.
func (d *Dialog) Leave() (r *Replay, unasked []byte) {
	r = &Replay{answers: map[question][]byte{}, hasStartup: d.Answered}
	for _, q := range d.Asked {
		// A substitute needs the host's own seed. The type is asked again with it, to keep their order.
		if q.command() != decode.SB || !d.Substitutes {
			r.answers[q] = d.Answers[q]
		}
	}
	return r, slices.Concat(d.Other, d.scanner.Pending())
}

// Done reports whether the host has got past the negotiation, so that r has no more to do.
func (r *Replay) Done() bool { return r.done && r.scanner.Pending() == nil }

// Filter takes bytes on their way to the client. It returns those that the client is to
// get, and its answers to the rest.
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
			kept, r.done = append(kept, t.Raw...), r.done || t.Command == decode.EOR
		}
	}
	return kept, answers
}

// dropStartup returns a record once it is known to be no startup record.
func (r *Replay) dropStartup(t decode.Token) (raw []byte) {
	const maxStartup = 1024 // they are 73 bytes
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
