package audit

import "github.com/tn5250proxy/tn5250proxy/decode/internal/refusal"

// A role is what a screen seems to be for.
type role uint8

const (
	application role = iota // or anything else that signs nobody on to a system
	ownSignOn               // to the system that the session is connected to
	otherSignOn             // to a system that a job has gone on to, as with TELNET
)

// A home is the sign-on screen of the session's own system. It is zero until such a screen
// has been up while nobody could have been signed on, or has proved itself by its names.
// Its fields are those of a survey, and are exported for snapshots.
type home struct {
	Layout, Lengths, Words, Device, System digest `json:",omitempty"`
}

func (h home) known() bool { return h.Layout != 0 }

// is reports whether a screen is h, whatever device it shows. Its fields may have been
// moved, or its words changed round the system's name.
func (h home) is(s *survey) bool {
	sameLayout, sameWords := s.layout == h.Layout, s.words == h.Words
	moved := sameWords && s.words != 0 && s.lengths == h.Lengths
	return h.known() && s.system == h.System && (moved || sameLayout && (sameWords || s.system != 0))
}

// recognise says what a screen that awaits a key is for. An application's own login may
// look like a sign-on screen, so the fields alone count only where a session opens.
func (a *Auditor) recognise(s, before *survey) (_ role, sameSystem bool) {
	memory, host := a.options.Memory, a.session.Host
	fits := s.given || a.options.Form == Form{} && s.hasUsualFields()
	switch {
	case !s.asks:
		return application, false
	case a.home.is(s):
		if s.device != a.home.Device {
			return otherSignOn, false
		}
		return ownSignOn, true
	case s.ownDevice && s.ownSystem && (s.given || s.isIBMs()),
		s.ownDevice && fits && memory.knowsWords(host, s.words):
		return ownSignOn, true
	case a.role == otherSignOn && !a.attempt.started && s.repeats(before):
		return otherSignOn, false
	case a.isStillSigningOn(s) && (fits || s.layout == a.home.Layout):
		return ownSignOn, false
	case a.home.known() && (s.layout == a.home.Layout || fits && (s.given || s.copyright)):
		return otherSignOn, false
	case a.home.known() || !fits:
		return application, false
	case a.isOpening() && !a.attempt.open:
		return ownSignOn, true
	}

	// The session began with an automatic sign-on, or before the capture did.
	likely := s.given || s.layout == a.layout || a.layout == 0 && (s.isIBMs() || a.jobs.Transfer ||
		a.isOpening() && !a.attempt.started && !a.attempt.accepted ||
		memory.knowsLayout(host, s.layout) || refusal.Is(a.display.MessageID()))
	switch {
	case !likely:
		return application, false
	case s.device != 0 && a.device != "" && !s.ownDevice, s.system != 0 && a.system != "" && !s.ownSystem:
		return otherSignOn, false
	}
	return ownSignOn, false
}

// isStillSigningOn reports whether a screen follows the system's own sign-on screen with
// no job between them. Its words may then differ, as they do where a site has its own messages.
func (a *Auditor) isStillSigningOn(s *survey) bool {
	tried := &a.attempt
	switch {
	case a.stage != AtSignOn || tried.started:
		return false
	case !tried.open:
		return s.layout == a.layout && !a.jobs.Busy[a.jobs.Active]
	case tried.role != ownSignOn:
		return false
	}
	sameNames := s.device == a.home.Device && s.system == a.home.System
	return s.layout == tried.layout && (sameNames || !a.home.known()) || tried.reported && refusal.Is(a.display.MessageID())
}

// firstScreens allows for two banners before the sign-on screen.
const firstScreens = 3

// isOpening reports whether the screen on show is one of the session's first, with no
// sign-on behind it that the host has let pass.
func (a *Auditor) isOpening() bool { return a.screens <= firstScreens }

// endOpening is for when a job may be signed on, so that any screen may be that job's.
func (a *Auditor) endOpening() { a.screens = firstScreens + 1 }

// learnHome takes the screen on show for the system's own sign-on screen.
func (a *Auditor) learnHome() {
	s := &a.shown
	a.home = home{s.layout, s.lengths, s.words, s.device, s.system}
	if a.display.QueryReply() == nil && s.hasUsualFields() { // no job has begun, so it is no application's
		a.options.Memory.addSignOnScreen(a.session.Host, s.layout, s.words)
	}
}

// form returns where the sign-on screen on show has its fields.
func (a *Auditor) form() Form {
	if a.shown.given {
		return a.options.Form
	}
	return a.shown.guess
}
