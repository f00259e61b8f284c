package explain

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func writeHold(w io.Writer, rule *policy.Rule, facts policy.Facts) {
	h := rule.Audit.Hold
	switch {
	case h == nil:
		return
	case decode.KindOf(facts.Terminal) != decode.Display:
		fmt.Fprintln(w, "The rule has hold, but only displays are held.")
		return
	case h.By == policy.ByCert && facts.Cert == "":
		fmt.Fprintln(w, "The rule holds by cert, so a client without a certificate is not held.")
		return
	}
	closing := "If the client closes its connection properly, the session ends."
	if h.OnClose {
		closing = "It is also held if the client closes its connection properly."
	}
	fmt.Fprintf(w, "If the client is lost while signed on, the session is held for %s. %s\n", brief(h.For), closing)
	who := map[policy.HoldBy]string{policy.ByAddress: "from this address", policy.ByCert: "with this certificate", policy.ByUser: "from any address"}
	fmt.Fprintf(w, "It goes to a client %s that asks for the same terminal type, device and user.\n", who[h.By])
	switch {
	case rule.SignOn != nil:
		fmt.Fprintln(w, "No password is asked for unless one was typed in the session.")
		fmt.Fprintln(w, "If none was typed, and two such clients have been connected at once, the session is not held.")
	case h.PasswordAfter == 0:
		fmt.Fprintln(w, "It must give the password.")
	case h.PasswordAfter >= h.For:
		fmt.Fprintln(w, "It must give the password only if two such clients have been connected at once.")
	default:
		fmt.Fprintf(w, "It must give the password after %s, or if two such clients have been connected at once.\n", brief(h.PasswordAfter))
	}
}

// brief writes a time as a policy would: 30m, and not 30m0s.
func brief(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
