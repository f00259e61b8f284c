package audit

import "github.com/tn5250proxy/tn5250proxy/decode/internal/refusal"

// A role is what a screen seems to be for.
type role uint8

const (
	application role = iota // any screen that signs nobody on to a system
	ownSignOn               // signs on to the system that the session is connected to
	otherSignOn             // signs on to a system that a job has connected to, as with TELNET
)

// An ownScreen describes the sign-on screen of the session's own system. It is zero until the auditor is sure of that
// screen: either it appeared while nobody could have been signed on, or it showed the session's device and system
// names. The fields are those of a survey, and are exported for snapshots.
type ownScreen struct {
	Layout, Lengths, Words, Device, System digest `json:",omitempty"`
}

func (h ownScreen) known() bool { return h.Layout != 0 }

// is reports whether s is the same screen as h, whatever device name it shows. Either the fields may have moved, or the
// words other than the system's name may have changed.
func (h ownScreen) is(s *survey) bool {
	sameLayout, sameWords := s.layout == h.Layout, s.words == h.Words
	moved := sameWords && s.words != 0 && s.lengths == h.Lengths
	return h.known() && s.system == h.System && (moved || sameLayout && (sameWords || s.system != 0))
}

// recognise returns the role of a screen that awaits a key. An application's own login may look like a sign-on screen,
// so having the right fields is enough only at the start of a session.
func (a *Auditor) recognise(s, before *survey) (_ role, sameSystem bool) {
	memory, host := a.options.Memory, a.session.Host
	fits := s.hasForm || a.options.Form == Form{} && s.hasUsualFields()
	switch {
	case !s.hasHidden:
		return application, false
	case a.ownScreen.is(s):
		if s.device != a.ownScreen.Device {
			return otherSignOn, false
		}
		return ownSignOn, true
	case s.ownDevice && s.ownSystem && (s.hasForm || s.isIBMs()),
		s.ownDevice && fits && memory.knowsWords(host, s.words):
		return ownSignOn, true
	case a.role == otherSignOn && !a.attempt.started && s.repeats(before):
		return otherSignOn, false
	case a.isStillSigningOn(s) && (fits || s.layout == a.ownScreen.Layout):
		return ownSignOn, false
	case a.ownScreen.known() && (s.layout == a.ownScreen.Layout || fits && (s.hasForm || s.copyright)):
		return otherSignOn, false
	case a.ownScreen.known() || !fits:
		return application, false
	case a.isOpening() && !a.attempt.open:
		return ownSignOn, true
	}

	// The session began with an automatic sign-on, or before the capture did.
	likely := s.hasForm || s.layout == a.layout || a.layout == 0 && a.suggestsSignOn(s)
	switch {
	case !likely:
		return application, false
	case s.device != 0 && a.device != "" && !s.ownDevice, s.system != 0 && a.system != "" && !s.ownSystem:
		return otherSignOn, false
	}
	return ownSignOn, false
}

// suggestsSignOn reports whether anything suggests that s is a sign-on screen, in a session that
// has shown none yet.
func (a *Auditor) suggestsSignOn(s *survey) bool {
	beforeAnyJob := a.isOpening() && !a.attempt.started && !a.attempt.accepted
	return s.isIBMs() || a.jobs.Transfer || beforeAnyJob ||
		a.options.Memory.knowsLayout(a.session.Host, s.layout) || refusal.Is(a.display.MessageID())
}

// isStillSigningOn reports whether a screen follows the system's own sign-on screen with no job between them. It is
// then the sign-on screen again even if its words differ, as they do where a site has its own messages.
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
	sameNames := s.device == a.ownScreen.Device && s.system == a.ownScreen.System
	return s.layout == tried.layout && (sameNames || !a.ownScreen.known()) || tried.reported && refusal.Is(a.display.MessageID())
}

// firstScreens allows for two banners before the sign-on screen.
const firstScreens = 3

// isOpening reports whether the current screen is one of the session's first, and no sign-on has succeeded before it.
func (a *Auditor) isOpening() bool { return a.screens <= firstScreens }

// endOpening makes isOpening false. It is called once a job may be signed on, because any later screen may be that
// job's.
func (a *Auditor) endOpening() { a.screens = firstScreens + 1 }

// learnOwnScreen records the current screen as the system's own sign-on screen.
func (a *Auditor) learnOwnScreen() {
	s := &a.shown
	a.ownScreen = ownScreen{s.layout, s.lengths, s.words, s.device, s.system}
	if a.display.QueryReply() == nil && s.hasUsualFields() { // no job has begun, so this is not an application's screen
		a.options.Memory.addSignOnScreen(a.session.Host, s.layout, s.words)
	}
}

// form returns where the current sign-on screen has its fields.
func (a *Auditor) form() Form {
	if a.shown.hasForm {
		return a.options.Form
	}
	return a.shown.guess
}
