package audit

import (
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// ChosenDevice returns the name that the host has given the device, if the session's own sign-on
// screen is on show and has one. It is empty if the host took the name that it was asked for.
func (a *Auditor) ChosenDevice() string {
	if a.role != ownSignOn || a.shown.device == 0 {
		return ""
	}
	for w := range a.display.Words {
		if digestOf(w.Text) != a.shown.device || mentions(w.Text, a.device) {
			continue
		}
		// Against a name that was asked for, only one of the host's own making is believed.
		name := string(w.Text)
		if decode.CheckName(name) == nil && (a.device == "" || strings.HasPrefix(name, "QPADEV")) {
			return name
		}
	}
	return ""
}
