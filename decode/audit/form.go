package audit

import "github.com/tn5250proxy/tn5250proxy/decode/screen"

// A Form is where a sign-on screen has its two fields, by their first characters.
type Form struct{ User, Password screen.Position }

// A layout is a digest of where all the fields of a screen are. Snapshots hold it, so
// later releases must compute the same.
type layout uint64

// A survey is what the input fields of a screen are like.
type survey struct {
	layout   layout
	guess    Form // either part may be zero
	names    int  // visible fields that are as long as a name
	given    int  // of the two in [Options].Form, those that it has
	password int  // the length of the field that is guessed to be for that
}

// Sites may move and add fields, but not change the lengths of these.
const nameLength, longPassword = 10, 128

func (a *Auditor) survey() (s survey) {
	var name screen.Position // the last so far
	for f := range a.display.Fields {
		if f.Protected {
			continue
		}
		const prime = 1099511628211
		s.layout = (s.layout+1)*prime ^ layout(f.Row<<24|f.Column<<16|f.Length)
		if given := a.options.Form; f.Position == given.User || f.Position == given.Password && f.Hidden {
			s.given++
		}
		switch {
		case !f.Hidden && f.Length == nameLength:
			name = f.Position
			if s.names++; s.password > 0 && s.guess.User == (screen.Position{}) {
				s.guess.User = name
			}
		case f.Hidden && (f.Length == nameLength || f.Length == longPassword) && f.Length > s.password:
			s.guess, s.password = Form{name, f.Position}, f.Length
		}
	}
	return s
}

// recognise reports whether the screen on show signs on. An application's own login
// may look the same, so the shape alone counts only where a session opens.
func (a *Auditor) recognise() (Form, bool) {
	const stockNames = 4 // user, program, menu and library
	s, memory := a.survey(), a.options.Memory
	// A Query says that a job has begun, though a host may also send one before all else.
	early := a.guesses > 0 && (a.display.QueryReply() == nil || a.stage != SignedOn && !a.attempt.open && a.last == "")
	a.guesses = max(a.guesses-1, 0)
	switch {
	case a.options.Form != Form{}:
		return a.options.Form, s.given == 2
	case s.password == 0 || s.names == 0:
		return Form{}, false
	case a.layout != 0:
		return s.guess, s.layout == a.layout
	case early && !a.attempt.open:
		memory.addLayout(a.session.Host, s.layout)
	case early, a.switching, s.names >= stockNames, memory.knowsLayout(a.session.Host, s.layout):
	default:
		if _, failed := failures[a.display.MessageID()]; !failed {
			return Form{}, false
		}
	}
	a.layout = s.layout
	return s.guess, true
}
