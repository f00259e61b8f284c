package audit

import (
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// ChosenDevice returns the name that the host has given the device, as the session's own sign-on screen shows it. It
// returns "" if the current screen is another one or shows no name, or if the host used the name that it was asked for.
func (a *Auditor) ChosenDevice() string {
	if a.role != ownSignOn || a.shown.device == 0 {
		return ""
	}
	for w := range a.display.Words {
		if digestOf(w.Text) != a.shown.device || mentions(w.Text, a.device) {
			continue
		}
		// If the client asked for a name, a different one is believed only if it is of the kind that the host makes up.
		name := string(w.Text)
		if decode.CheckName(name) == nil && (a.device == "" || strings.HasPrefix(name, "QPADEV")) {
			return name
		}
	}
	return ""
}
