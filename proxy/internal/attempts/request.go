package attempts

import "time"

// A Request is what a session asks of a [Ledger]. During an upgrade, the ledger may be in another
// process.
type Request struct {
	Op      Op
	At      time.Time
	Attempt Attempt `json:",omitzero"`
	Profile string  `json:",omitempty"` // for [Ledger.Fail]
}

// An Op is a kind of [Request].
type Op string

// The kinds. A session has at most one attempt in flight.
const (
	Check Op = "check" // whether an attempt is blocked
	Admit Op = "admit" // Check, and then Begin if there is room
	Begin Op = "begin"
	End   Op = "end"
	Fail  Op = "fail"
)

// A Reply answers a [Request].
type Reply struct {
	Block    *Block  `json:",omitempty"` // the block that keeps the attempt from the host
	Admitted bool    `json:",omitempty"`
	Begun    []Block `json:",omitempty"` // the blocks that the failure has begun
}

// Serve answers one of a session's requests.
func (l *Ledger) Serve(session string, r Request) (reply Reply) {
	switch r.Op {
	case Check, Admit:
		reply.Block = l.Block(r.At, r.Attempt)
		reply.Admitted = r.Op == Admit && l.HasRoom(r.At, r.Attempt)
	case Fail:
		reply.Begun = l.Fail(r.At, r.Attempt, r.Profile)
	case Begin, End: // these only change the session's attempt in flight
	}
	begins := r.Op == Begin || reply.Admitted
	if flight, ok := l.flights[session]; ok && (begins || r.Op == End) {
		delete(l.flights, session)
		l.End(r.At, flight)
	}
	if begins {
		if l.flights == nil {
			l.flights = map[string]Attempt{}
		}
		l.flights[session] = r.Attempt
		l.Begin(r.At, r.Attempt)
	}
	return reply
}
