package account

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// WithoutGuesses passes events on to next. While a session's capture lacks one direction, it drops the events of
// package audit, which would mistake the missing side's silence for an answer.
func WithoutGuesses(next decode.Observer) decode.Observer {
	oneWay := map[string]bool{} // by session
	return decode.ObserverFunc(func(at time.Time, s *decode.Session, e decode.Event) {
		switch e := e.(type) {
		case *pcap.OneWay:
			oneWay[s.ID] = !e.Over
		case *decode.SessionEnd:
			delete(oneWay, s.ID)
		case *audit.SignOn, *audit.Failure, *audit.SignOff, *audit.Hint:
			if oneWay[s.ID] {
				return
			}
		}
		next.Observe(at, s, e)
	})
}

func (st *story) tellOneWay(e *pcap.OneWay) {
	st.oneWay = !e.Over
	if e.Over {
		st.say("From here on the capture has the %s's packets too.", e.Missing)
	} else {
		st.say("One direction is missing: the capture has no packets from the %s.", e.Missing)
	}
}

// endOneWay ends the account of a session with one direction missing. It says nothing of the session's speed, or of who
// closed it.
func (st *story) endOneWay(e *decode.SessionEnd) {
	seen, sent := decode.Client, e.ClientBytes
	if st.network.Missing == decode.Client {
		seen, sent = decode.Host, e.HostBytes
	}
	st.say("The %s is last seen after %s, and has sent %s.", seen, span(e.Duration), plural.Of(sent, "byte"))
	st.find(oneWay, "the packets from the %s are missing", st.network.Missing)
	st.findings.countEnding(st.ending(e))
}

// sumUpFlaws reports the flaws in the session's packets that the dissector has corrected for.
func (st *story) sumUpFlaws() {
	n := &st.network
	if n.ClockBack > 0 {
		st.say("The capturing clock stepped back by at least %s during the session.", span(n.ClockBack))
		st.find(clockStepped, "back by at least %s", span(n.ClockBack))
	}
	if n.ClockForward > 0 {
		st.say("The capturing clock seems to have stepped forward by %s during the session.", span(n.ClockForward))
		st.find(clockStepped, "forward by about %s", span(n.ClockForward))
	}
	if n.Translated != "" {
		st.say("The capture shows the session again across NAT, between %s.", n.Translated)
	}
	if n.StrayResets > 0 {
		st.say("The ends ignored %s with a wrong sequence number.", plural.Of(n.StrayResets, "reset"))
	}
}
