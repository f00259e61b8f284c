package account

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

const (
	maxGroups  = 20      // groups of attempts; further attempts are only counted
	maxCounted = 1 << 14 // different addresses in an addressSet
)

// attempts groups the connections that failed in the same way.
type attempts struct {
	groups []*group
	others int
}

type group struct {
	example        pcap.Attempt // the first
	count          int
	first, last    time.Time
	longest        time.Duration
	clients, hosts addressSet
}

// An addressSet counts different addresses, and keeps the first few as examples.
type addressSet struct {
	seen  map[netip.Addr]bool
	first []string
}

func (c *addressSet) add(addr netip.Addr) {
	if c.seen == nil {
		c.seen = map[netip.Addr]bool{}
	}
	if !c.seen[addr] && len(c.seen) < maxCounted {
		c.seen[addr] = true
		if len(c.first) < 3 {
			c.first = append(c.first, addr.String())
		}
	}
}

func (c *addressSet) String() string {
	names := strings.Join(c.first, ", ")
	switch more := len(c.seen) - len(c.first); {
	case len(c.seen) == maxCounted:
		return fmt.Sprintf("%s and at least %d more", names, more)
	case more > 0:
		return fmt.Sprintf("%s and %d more", names, more)
	}
	return names
}

// add puts an attempt in its group. It returns the group if it is a new one, and otherwise nil.
func (as *attempts) add(a *pcap.Attempt) (opened *group) {
	i := slices.IndexFunc(as.groups, func(g *group) bool {
		e := &g.example
		return e.Failure == a.Failure && e.By == a.By && e.Host.Port() == a.Host.Port() && e.Detail == a.Detail && e.Alert == a.Alert && e.Offered == a.Offered
	})
	if i < 0 && len(as.groups) == maxGroups {
		as.others++
		return nil
	} else if i < 0 {
		opened = &group{example: *a, first: a.Start, last: a.Start}
		i = len(as.groups)
		as.groups = append(as.groups, opened)
	}
	g := as.groups[i]
	g.count++
	g.longest = max(g.longest, a.Duration)
	if a.Start.Before(g.first) {
		g.first = a.Start
	} else if a.Start.After(g.last) {
		g.last = a.Start
	}
	g.clients.add(a.Client.Addr())
	g.hosts.add(a.Host.Addr())
	return opened
}

func (as *attempts) entries() (entries []Entry) {
	slices.SortStableFunc(as.groups, func(a, b *group) int { return cmp.Compare(b.count, a.count) })
	for _, g := range as.groups {
		entries = append(entries, g.entry())
	}
	if as.others > 0 {
		entries = append(entries, Entry{Text: plural.Of(as.others, "more attempt") + " in other ways; --json lists them all."})
	}
	return entries
}

func (g *group) entry() Entry {
	when := "at " + g.first.Format(time.DateTime)
	if g.count > 1 {
		when = fmt.Sprintf("%d times from %s to %s", g.count, g.first.Format(time.DateTime), g.last.Format(time.DateTime))
	}
	what, advice := g.words()
	return Entry{Text: fmt.Sprintf("%s to %s, port %d, %s: %s.", &g.clients, &g.hosts, g.example.Host.Port(), when, what), Advice: advice}
}

// words returns how the attempts failed, and the likely cause.
func (g *group) words() (what, advice string) {
	const tlsPort = 992
	a := &g.example
	waited := span(g.longest)
	if g.count > 1 {
		waited = "up to " + waited
	}
	switch a.Failure {
	case pcap.Unanswered:
		if g.longest < time.Second {
			return "unanswered when the capture ends, " + waited + " later", "That is too soon to tell. Capture for longer."
		}
		return "unanswered, with no reply to the SYN in " + waited,
			"The host is down, the address is wrong, or a firewall drops the packets. Or the capture lacks the way back."
	case pcap.Unreachable:
		return "unreachable, with the ICMP answer " + a.Detail, "Look at the routes and the firewall rules of that machine."
	case pcap.Refused:
		return "refused with a reset",
			"Nothing listens on that port, or a firewall rejects it. On IBM i, check that Telnet is started: STRTCPSVR *TELNET."
	case pcap.HalfOpen:
		return "accepted, but the client never completed the connection",
			"A port scan or a health check does this. From a terminal, it means that the host's answers do not reach it."
	case pcap.Closed:
		switch a.By {
		case decode.Proxy:
			return "accepted, and reset; " + a.Detail, "Look for a firewall or a balancer."
		case decode.Client:
			return "accepted, and closed at once by the client", "Most likely a health check or a port scan."
		default:
			return "accepted, and closed at once by the host",
				"An exit program or an address filter may turn the client away, or the server behind a balancer is down."
		}
	case pcap.Unknown:
		return "accepted, but the capture has only the " + a.By.String() + "'s packets",
			"It cannot show what happened. Capture where both directions pass."
	case pcap.Silent:
		what = "accepted, and then silent for " + waited
		advice = "A Telnet server speaks first. This one is stalled, or it waits for TLS and the client is not set to use that."
		if a.Host.Port() == tlsPort {
			advice = "This port waits for TLS, and the client sent none. Turn TLS on in the client, or use port 23."
		}
		if a.By != decode.Proxy {
			what += ", until the " + a.By.String() + " closed"
		}
		return what, advice
	default:
		return tlsWords(a)
	}
}

func tlsWords(a *pcap.Attempt) (what, advice string) {
	what = "the TLS handshake failed: " + a.Detail
	if a.Alert != "" {
		what += fmt.Sprintf(", %q", a.Alert)
	}
	if a.Offered != "" {
		what += "; the client offered " + a.Offered
	}
	switch aboutCertificate := strings.Contains(a.Alert, "certificate"); {
	case strings.Contains(a.Alert, "protocol version"):
		return what, "They have no TLS version in common. Update the older side (on IBM i, see QSSLPCL), or put the proxy between them with legacy: true on that side."
	case a.By == decode.Host && (aboutCertificate || strings.HasSuffix(a.Detail, pcap.AfterHello)):
		return what, "Most likely the host wants a client certificate, and got none that it trusts."
	case strings.Contains(a.Detail, "other than TLS"):
		return what, "One side is set to use TLS on this port, and the other is not."
	case aboutCertificate, a.By == decode.Client && strings.Contains(a.Detail, "alert"):
		return what, "Most likely the client does not trust the host's certificate: check its issuer, its dates and the client's clock."
	case a.Alert != "":
		return what, "Most likely they have no cipher suite in common. On IBM i, see QSSLCSL."
	}
	return what, "The port may not be one for TLS, its server may lack a certificate, or it may hang up on the versions offered."
}
