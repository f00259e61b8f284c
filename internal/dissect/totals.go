package dissect

import (
	"fmt"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

func (p *Pipeline) warnOfPackets(t pcap.Totals) {
	if t.Snapped > 0 {
		p.warn("a short snap length cut the end off %s; capture with tcpdump -s 0, or on IBM i with STRCMNTRC USRDTA(*MAX)", plural.Of(t.Snapped, "packet"))
	}
	if t.Shortened > 0 {
		p.warn("%s had less data than the IP header states, though captured whole; a mirror or a tunnel may cut them", plural.Of(t.Shortened, "packet"))
	}
	if t.ClockBack > 0 {
		p.warn("the capturing clock stepped back %s; each session stays on the clock that it began with", plural.Of(t.ClockBack, "time"))
	}
	if t.ClockForward > 0 {
		p.warn("the capturing clock seems to have stepped forward during %s; durations leave the step out", plural.Of(t.ClockForward, "session"))
	}
	if t.Unfollowed > 0 {
		p.warn("over %d sessions were open at once, and the rest went unread; leave out --html, or first take a part with tcpdump -r FILE -w PART host ADDRESS", pageSessions)
	}
	if t.UnknownLink > 0 {
		p.warn("skipped %s of a link type that cannot be read", plural.Of(t.UnknownLink, "packet"))
	}
	if skipped := p.passedOver(t); t.Sessions+t.Attempts == 0 && skipped != "" {
		p.warn("no session was found, but one may be inside what was passed over: %s", skipped)
	}
}

func (p *Pipeline) describeTotals(t pcap.Totals) []string {
	found := plural.Of(t.Sessions, "session")
	if t.Attempts > 0 {
		found += " and " + plural.Of(t.Attempts, "failed attempt")
	}
	lines := []string{fmt.Sprintf("Read %s, and found %s.", plural.Of(t.Packets, "packet"), found)}
	if rejected := p.filter.Rejected(); rejected > 0 {
		lines = append(lines, fmt.Sprintf("The filters left out %s.", plural.Of(rejected, "session")))
	}
	if rejected := p.filter.RejectedAttempts(); rejected > 0 {
		lines = append(lines, fmt.Sprintf("The filters left out %s, which only --client can match.", plural.Of(rejected, "failed attempt")))
	}
	if skipped := p.passedOver(t); skipped != "" {
		lines = append(lines, "Passed over "+skipped+".")
	}
	return lines
}

func (p *Pipeline) passedOver(t pcap.Totals) string {
	var skipped []string
	for _, cause := range []struct {
		n          int
		noun, rest string
	}{
		{t.OtherConnections, "connection", " of other protocols"},
		{t.Duplicates, "connection", " that the capture shows again across NAT"},
		{t.NotTCP + t.UnknownLink, "packet", " other than TCP (" + listKinds(p.dissector.Skipped()) + ")"},
		{t.Fragments, "IP fragment", " with a part missing"},
		{t.Malformed, "packet", " with damaged or cut headers"},
		{t.Stray, "stray TCP segment", ""},
	} {
		if cause.n > 0 {
			skipped = append(skipped, plural.Of(cause.n, cause.noun)+cause.rest)
		}
	}
	return strings.Join(skipped, "; ")
}

func listKinds(skips []pcap.Skip) string {
	const most = 12
	var kinds []string
	for _, s := range skips[:min(len(skips), most)] {
		kinds = append(kinds, fmt.Sprintf("%s: %d", s.Kind, s.Packets))
	}
	if len(skips) > most {
		kinds = append(kinds, "and "+plural.Of(len(skips)-most, "rarer kind"))
	}
	return strings.Join(kinds, ", ")
}
