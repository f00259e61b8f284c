package account

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// The thresholds from which a host or a network is called slow.
const (
	slowAnswer    = time.Second
	slowRoundTrip = 200 * time.Millisecond
	manyResends   = 3
)

// An answer is the host's response to one key, timed where the capture was made.
type answer struct {
	id, session string // the session's id, and its name in words
	key, title  string
	at          time.Time
	took        time.Duration
}

func (a answer) request() string {
	if a.title == "" {
		return fmt.Sprintf("%s at %s", a.key, a.at.Format(time.TimeOnly))
	}
	return fmt.Sprintf("%s on %q at %s", a.key, a.title, a.at.Format(time.TimeOnly))
}

// sumUpSpeed says how long the session's user waited, and whether the host or the network was the cause.
func (st *story) sumUpSpeed() {
	d, n := &st.display, st.network
	if d.answers > 0 {
		st.add("%s; %s answered, in %s on average and %s at worst.", plural.Of(d.screens, "screen"),
			plural.Of(d.answers, "key"), span(d.waited/time.Duration(d.answers)), span(d.slowest.took))
	}
	network := "the round trip is unknown"
	// The round trip is exact only if the session's start was captured. Later in a session, a terminal may delay every
	// acknowledgement by 200 ms.
	bound := ""
	if n.MidSession {
		bound = "at most "
	}
	if n.RoundTrip > 0 {
		network = "a round trip takes " + bound + span(n.RoundTrip)
	}
	if n.Retransmissions > 0 {
		network += ", with " + plural.Of(n.Retransmissions, "retransmission")
	}
	if n.RoundTrip > 0 || n.Retransmissions > 0 {
		st.add("On the network %s.", network)
	}
	if n.Ending.Cause == pcap.UnansweredRetransmissions { // those retransmissions say nothing about the network's speed
		n.Retransmissions -= n.Ending.Count
	}
	if n.RoundTrip >= slowRoundTrip && !n.MidSession || n.Retransmissions >= manyResends {
		st.find(slowNetwork, "%s", network)
	}

	if d.slowest.took < slowAnswer {
		return
	}
	wait := fmt.Sprintf("%s to answer %s", span(d.slowest.took), d.slowest.request())
	switch {
	case n.Proxied:
		st.find(slowUnknown, "%s; the proxy's capture cannot tell the host from the network that leads to it", wait)
	case n.Retransmissions > 0:
		st.find(slowUnknown, "%s; %s may account for it", wait, plural.Of(n.Retransmissions, "retransmission"))
	case n.RoundTrip == 0:
		st.find(slowUnknown, "%s; the network's round trip is unknown", wait)
	case n.HostRoundTrip < d.slowest.took/2:
		st.find(slowHost, "%s; the network's share is %s", wait, bound+span(n.HostRoundTrip))
	case n.MidSession:
		st.find(slowUnknown, "%s; %s", wait, network)
	default:
		st.find(slowNetwork, "%s", network)
	}
}
