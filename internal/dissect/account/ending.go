package account

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/sentence"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

func (st *story) end(e *decode.SessionEnd) {
	if st.network.Encrypted {
		st.say("The session is encrypted with TLS, so its content cannot be read.")
		st.find(encrypted, "to %s", st.session.Host)
	}
	if stray := st.network.StrayTLS; stray != "" {
		st.say("In plain Telnet, %s.", stray)
		st.find(tlsMismatch, "%s", stray)
	}
	if st.display.typedHidden != "" && !st.network.Proxied { // the proxy's capture is in clear even if the session used TLS
		st.find(typedPassword, "sent with %s", st.display.typedHidden)
	}
	if st.failure != "" {
		st.find(failedStartup, "%s", st.failure)
	}
	if page := st.session.UnknownCodePage; page != 0 {
		st.find(wrongCodePage, "the client's CODEPAGE %d has no table here, so text is read in CCSID %d", page, st.session.CCSID)
	}
	st.sumUpFlaws()
	if st.network.OneWay {
		st.endOneWay(e)
		return
	}
	behind := st.network.Ending
	if clause := behind.String(); clause != "" {
		st.say("%s", sentence.Of(clause))
		st.find(topicOf(behind.Cause), "%s", clause)
	}
	switch {
	case st.network.StillOpen:
		st.say("No close is seen in %s, and %s.", span(e.Duration), e.Reason)
	case behind.Cause != "" && behind.Side != e.ClosedBy:
		st.say("As a consequence, the %s ends the session after %s.", e.ClosedBy, span(e.Duration))
	default:
		st.say("The session is %s after %s.", st.ending(e), span(e.Duration))
	}
	st.add("The client sent %s and the host %s.", plural.Of(e.ClientBytes, "byte"), plural.Of(e.HostBytes, "byte"))
	st.sumUpSpeed()
	st.findings.countEnding(st.ending(e))
	if !st.network.StillOpen && behind.Cause == "" && (e.ClosedBy != decode.Client || e.Outcome != decode.Closed) {
		st.find(notClosedByClient, "%s after %s", st.ending(e), span(e.Duration))
	}
}

func topicOf(cause pcap.Cause) topic {
	switch cause {
	case pcap.ZeroWindow:
		return stoppedReading
	case pcap.ResetInBetween:
		return resetInBetween
	default:
		return stoppedAnswering
	}
}

// ending says how the session ended. It returns one of a small set of phrases, so that endings can be counted.
func (st *story) ending(e *decode.SessionEnd) string {
	switch behind := st.network.Ending; {
	case st.network.OneWay:
		return "not known"
	case behind.Cause == pcap.ResetInBetween:
		return "reset in between"
	case behind.Cause == pcap.ZeroWindow:
		return "stalled by the " + behind.Side.String()
	case behind.Cause != "":
		return "cut off from the " + behind.Side.String()
	case st.network.StillOpen:
		return "left open"
	case e.Outcome == decode.Failed && e.ClosedBy != decode.Proxy:
		return "reset by the " + e.ClosedBy.String()
	}
	return fmt.Sprintf("%s by the %s", e.Outcome, e.ClosedBy)
}
