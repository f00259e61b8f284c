package pcap

import (
	"crypto/tls"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// AfterHello is the suffix of an [Attempt]'s Detail if the host had agreed on a version and a cipher suite before it
// sent its alert.
const AfterHello = " after its hello"

// A handshakeTracker follows the records of a TLS handshake, until the handshake is done or has failed.
type handshakeTracker struct {
	offered string
	sides   [2]recordWalk // by [decode.Side]
	older   bool          // the version is older than TLS 1.3
	done    bool          // the handshake is done, or cannot be followed any further

	// These describe the first thing that went wrong.
	by            decode.Side
	alert, detail string
}

type recordWalk struct {
	head      [tlsHeader + 2]byte // room for all of an alert
	have      int                 // how many bytes of head are filled
	skip      int                 // bytes left of the record's body
	records   int
	encrypted int  // how many records of application data this side has sent
	changed   bool // this side has sent ChangeCipherSpec
}

func (g *handshakeTracker) feed(from decode.Side, p []byte) {
	for w := &g.sides[from]; len(p) > 0 && !g.done && g.detail == ""; {
		if w.skip > 0 {
			n := min(w.skip, len(p))
			w.skip, p = w.skip-n, p[n:]
			continue
		}
		w.head[w.have] = p[0]
		p = p[1:]
		w.have++
		switch head := w.head[:w.have]; {
		case w.records == 0 && from == decode.Client && head[0]&0x80 != 0: // a hello in the form of SSL 2
			if w.have == 2 {
				w.skip = int(uint16At(head, 0) & 0x7FFF)
				w.have = 0
				w.records = 1
			}
		case head[0] < tlsChangeCipher || head[0] > tlsData:
			g.by = from
			g.detail = "the " + from.String() + " sent something other than TLS"
		case w.have == len(w.head) || w.have == tlsHeader && (head[0] != tlsAlert || uint16At(head, 3) != 2):
			w.skip = int(uint16At(head, 3)) - len(head[tlsHeader:])
			w.have = 0
			w.records++
			g.record(from, head)
		}
	}
}

func (g *handshakeTracker) record(from decode.Side, head []byte) {
	const fatal, encryptedAlert = 2, 19 // an alert's level, and the length of an alert under TLS 1.3
	own, client, host := &g.sides[from], &g.sides[decode.Client], &g.sides[decode.Host]
	alerted := func(kind string) {
		g.by = from
		g.detail = "the " + from.String() + " sent " + kind + " alert"
		if from == decode.Host && host.records > 1 {
			g.detail += AfterHello
		}
	}
	switch {
	case len(head) > tlsHeader:
		if head[tlsHeader] == fatal {
			g.alert = alertName(head[tlsHeader+1])
			alerted("a fatal")
		}
	case head[0] == tlsChangeCipher:
		own.changed = true
	case head[0] == tlsHandshake:
		g.older = g.older || own.changed
	case head[0] == tlsAlert:
		alerted("an encrypted")
	case g.older || client.records == 0 || host.records == 0:
		g.done = true
	// Under TLS 1.3 most of the handshake looks like data, and the host judges the
	// client's certificate only after that.
	case from == decode.Host && client.encrypted == 0:
	case uint16At(head, 3) == encryptedAlert && (from == decode.Host || client.encrypted == 0):
		alerted("an encrypted")
	default:
		own.encrypted++
		g.done = from == decode.Host
	}
}

func alertName(code byte) string { return strings.TrimPrefix(tls.AlertError(code).Error(), "tls: ") }

// explain describes the failed handshake in a. It reports false if the handshake may have succeeded.
func (g *handshakeTracker) explain(a *Attempt) (failed bool) {
	client, host := &g.sides[decode.Client], &g.sides[decode.Host]
	a.Failure = TLSFailed
	a.Offered = g.offered
	switch {
	case g.detail != "":
		a.By = g.by
		a.Alert = g.alert
		a.Detail = g.detail
	case client.changed && host.changed || client.encrypted > 0:
		return false
	case host.records == 0 && a.By != decode.Host && (a.By == decode.Client || a.Duration >= atOnce):
		a.Detail = "the host did not answer the hello"
	case a.By != decode.Proxy:
		a.Detail = "the " + a.By.String() + " closed with no alert"
	default:
		return false
	}
	return true
}
