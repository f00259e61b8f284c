package attempts

import (
	"bytes"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// regulateRecords lets each key through only when the host has asked for one. All other records and
// commands pass at once.
func (g *Gate) regulateRecords(now time.Time, c Client, out *rewrite.Output) (d Decision) {
	q, fresh := &g.queue, out.ToHost
	if len(q.units) > 0 || q.partial.wire != nil {
		fresh = bytes.Clone(fresh) // the bytes that have waited are written to the same buffer, and would overwrite these
	}
	out.ToHost = out.ToHost[:0]
	step := step{Gate: g, now: now, client: c, out: out}
	for len(q.units) > 0 && step.pass(q.units[0], true) {
		q.pop()
	}
	for len(fresh) > 0 {
		u, rest, whole := q.cut(fresh)
		fresh = rest
		if whole && (!q.canBePassed() || !step.pass(u, len(q.units) == 0)) {
			q.push(u)
		}
	}
	// Before the host's first screen, the stream may not be 5250 at all, so do not wait for the end of
	// a record.
	if g.Auditor.Stage() == audit.Opening && len(q.units) == 0 && (g.Memory.Printing || !g.deniesProfiles()) {
		out.ToHost = append(out.ToHost, q.flushPartial()...)
	}
	if step.decision.Declined != "" { // the keys that were typed ahead were meant for screens that will not come
		q.units, q.bytes = nil, 0
	}
	return step.decision
}

// A step is the state of one call of regulateRecords.
type step struct {
	*Gate
	now    time.Time
	client Client
	out    *rewrite.Output

	answered bool // the host's question has had its answer in this step
	decision Decision
}

// pass gives a unit to the host if it may go now, and reports whether it has.
func (s *step) pass(u unit, isFirst bool) bool {
	if u.isRecord && !s.mayPass(u, isFirst) {
		return false
	}
	s.out.ToHost = append(s.out.ToHost, u.wire[u.sent:]...)
	return true
}

// mayPass reports whether a record may go to the host now. isFirst says that no other record is
// waiting ahead of it.
func (s *step) mayPass(u unit, isFirst bool) bool {
	if s.passesAll() {
		return true
	}
	kind := screen.Keystroke
	var attempt *audit.Attempt
	if r := u.record(); r != nil {
		kind, attempt = s.Auditor.Preview(r)
		if kind == screen.Answer && s.answered && len(r.Data) > 3 && r.Data[3] == setBufferAddress {
			kind, attempt = screen.Keystroke, s.Auditor.Unreadable() // the auditor has yet to learn that its question is answered
		}
		s.answered = s.answered || kind == screen.Answer && len(r.Data) > 0
	} else if !s.answered && s.Auditor.Display().State().AwaitsReply {
		kind, s.answered = screen.Answer, true
	} else {
		attempt = s.Auditor.Unreadable()
	}
	switch {
	case kind != screen.Keystroke:
		return true
	case !isFirst || s.readUsed || !s.Auditor.Invited() || s.decision.Declined != "":
		return false
	case attempt != nil && !s.mayAttempt(attempt, u):
		return false
	}
	s.readUsed = true
	return true
}

const setBufferAddress = 0x11

// mayAttempt reports whether a key that tries to sign on may go to the host now. If not, it records in
// s.decision whether the key is to wait, is declined, or ends the session.
func (s *step) mayAttempt(a *audit.Attempt, u unit) bool {
	// A host may ask for the next key before it has answered the last attempt.
	if s.flight != nil && s.now.Sub(s.flight.Since) < answerTime {
		s.decision.Again = retryTime
		return false
	}
	s.endFlight(s.now)
	if denial := s.denyKey(a); denial != nil && s.client.InRecord {
		s.decision.Again = retryTime
		return false
	} else if denial != nil {
		s.decline(denial.Reason)
		s.decision.Denial = denial
		return false
	}
	block, admitted := s.admit(s.now, s.flightOf(s.client, a))
	ends := u.sent > 0 || s.client.endsAt(block) // a key cannot be declined once the host has a part of it
	switch {
	case admitted:
		s.noteKey(a)
		return true
	case block == nil && s.now.Sub(s.since) <= s.Timeout, s.client.InRecord && !ends:
		s.decision.Again = retryTime
	case block == nil && ends:
		s.decision.Refusal = s.unanswered()
	case block == nil:
		s.decline("Earlier sign-ons have had no answer from the host. Try again.")
	case ends:
		s.decision = s.refusal(s.now, block)
	default:
		s.decline(block.declining(s.now))
		s.decision.Block = block
	}
	return false
}

func (g *Gate) flightOf(c Client, a *audit.Attempt) Flight {
	f := Flight{Attempt: Attempt{Address: c.Address, Limits: g.Limits}, Application: a.Application != 0, Harmless: !a.Entered && !a.Unreadable}
	for _, name := range a.Profiles {
		if id := UserID(name); !slices.Contains(f.Users, id) {
			f.Users = append(f.Users, id)
		}
	}
	return f
}

// endsAt reports whether the session should end when its key is not admitted, because nobody could use
// it any more. block may be nil.
func (c Client) endsAt(block *Block) bool { return !c.HasJob && (block == nil || block.UserID == "") }

// decline answers a key in the host's place, with a message on the client's screen.
func (s *step) decline(message string) {
	r := s.Auditor.Display().Decline(message)
	s.out.ToClient = r.Append(s.out.ToClient)
	s.decision.Declined = message
	s.since = time.Time{}
}
