package audit

import (
	"bytes"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// A Form gives the positions of the first characters of a sign-on screen's user and password fields.
type Form struct{ User, Password screen.Position }

// A digest is a hash of a text or of a list of numbers. Zero means none. Snapshots hold digests, so later releases must
// compute the same values.
type digest uint64

func (d digest) plus(n uint64) digest {
	const prime = 1099511628211
	return (d+1)*prime ^ digest(n)
}

func digestOf(text []byte) (d digest) {
	for _, b := range text {
		d = d.plus(uint64(b))
	}
	return d.plus(0)
}

// lengthDigest returns the digest of one field's length. These digests are added up, so that the order of the fields
// does not matter.
func lengthDigest(length int) digest { return digest(length).plus(0).plus(uint64(length * length)) }

// Sites may move and add fields on the sign-on screen, but cannot change the lengths of the user and password fields.
const nameLength, longPassword = 10, 128

// Where IBM's own sign-on screen shows the names of the system and the device. Every
// recorded site has left them there.
const stockSystemRow, stockDeviceRow, stockNameColumn = 2, 4, 70

// A survey describes a screen that awaits a key.
type survey struct {
	layout  digest // the positions and lengths of the input fields
	lengths digest // their lengths alone
	inputs  int
	lastRow int // the row of the lowest input field

	hasHidden bool // at least one input field is non-display
	hidden    int  // how many input fields are non-display
	userFirst bool // a visible input field comes before the first non-display one
	names     int  // how many visible input fields are as long as a name
	others    int  // how many visible input fields have another length
	password  int  // the length of the field that seems to be for the password
	guess     Form // where the user and password fields seem to be; either may be zero
	hasForm   bool // the screen has both fields of Options.Form

	// The remaining fields are set only if hasHidden is true.
	labels    digest // the words down to lastRow
	words     digest // all the words in any order, except the device name, times, dates and messages
	device    digest // the word that names a device
	system    digest // the word that names a system
	ownDevice bool   // that device is this session's
	ownSystem bool   // that system is this session's
	copyright bool   // the screen has IBM's copyright notice, which sites cannot remove from the sign-on screen
}

// hasUsualFields reports whether the screen has the two fields that every sign-on screen has.
func (s *survey) hasUsualFields() bool { return s.password > 0 && s.names > 0 }

// isStock reports whether the screen has exactly the fields of IBM's own sign-on screen: user, password, program, menu
// and library.
func (s *survey) isStock() bool { return s.password > 0 && s.names == 4 && s.others == 0 }

// isIBMs reports whether the screen is the sign-on screen of some IBM i, and not an application's login.
func (s *survey) isIBMs() bool { return s.isStock() || s.hasUsualFields() && s.copyright }

// repeats reports whether the screen is the same as an earlier one, apart from any message below its fields.
func (s *survey) repeats(earlier *survey) bool {
	return s.layout == earlier.layout && s.labels == earlier.labels && s.device == earlier.device
}

// isSmall reports whether the screen has a non-display field, and few enough fields to be a sign-on screen.
func (s *survey) isSmall() bool { return s.hasHidden && s.inputs <= 8 }

func (a *Auditor) survey() (s survey) {
	var name screen.Position // the last visible field so far that is as long as a name
	formFields := 0
	for f := range a.display.Fields {
		if f.Protected {
			continue
		}
		s.layout = s.layout.plus(uint64(f.Row<<24 | f.Column<<16 | f.Length))
		s.lengths += lengthDigest(f.Length)
		s.inputs++
		s.lastRow = max(s.lastRow, f.Row)
		if form := a.options.Form; f.Position == form.User || f.Position == form.Password && f.Hidden {
			formFields++
		}
		switch {
		case f.Hidden:
			s.hasHidden = true
			s.hidden++
			if (f.Length == nameLength || f.Length == longPassword) && f.Length > s.password {
				s.guess = Form{name, f.Position}
				s.password = f.Length
			}
		case f.Length == nameLength:
			name = f.Position
			s.names++
			if s.password > 0 && s.guess.User == (screen.Position{}) {
				s.guess.User = name
			}
		default:
			s.others++
		}
		s.userFirst = s.userFirst || !s.hasHidden
	}
	s.hasForm = formFields == 2
	if s.hasHidden {
		a.findNames(&s)
		a.readWords(&s)
	}
	return s
}

// findNames looks on the screen for the names of the device and the system. The proxy does not always know those names,
// so it also looks for the ones that the first sign-on screen showed.
func (a *Auditor) findNames(s *survey) {
	var virtual, stockDevice, stockSystem digest
	for w := range a.display.Words {
		d := digestOf(w.Text)
		switch {
		case mentions(w.Text, a.device) || d == a.ownScreen.Device:
			s.device, s.ownDevice = d, true
		case mentions(w.Text, a.system) || d == a.ownScreen.System:
			s.system, s.ownSystem = d, true
		case len(w.Text) == nameLength && bytes.HasPrefix(w.Text, []byte("QPADEV")):
			virtual = d
		}
		switch w.Position {
		case screen.Position{Row: stockDeviceRow, Column: stockNameColumn}:
			stockDevice = d
		case screen.Position{Row: stockSystemRow, Column: stockNameColumn}:
			stockSystem = d
		}
	}
	if s.device == 0 {
		s.device = virtual
	}
	if s.device == 0 && stockSystem != 0 {
		s.device = stockDevice
	}
	if s.system == 0 && s.device != 0 && s.device == stockDevice {
		s.system = stockSystem
	}
}

func (a *Auditor) readWords(s *survey) {
	const messageRow = 24 // this row and those below it hold messages
	skippedRow, afterCopyright := 0, false
	for w := range a.display.Words {
		s.copyright = s.copyright || afterCopyright && string(w.Text) == "IBM"
		afterCopyright = string(w.Text) == "COPYRIGHT"
		if isMessageID(w.Text) {
			skippedRow = w.Row
		}
		d := digestOf(w.Text)
		if w.Row == skippedRow || w.Row >= messageRow || d == s.device || isTimeOrDate(w.Text) {
			continue
		}
		s.words += d
		if w.Row <= s.lastRow {
			s.labels += d
		}
	}
}

// mentions reports whether a word holds a name, with no letter or digit next to it.
func mentions(word []byte, name string) bool {
	isPartOfName := func(i int) bool {
		return 0 <= i && i < len(word) && (isDigit(word[i]) || 'A' <= word[i] && word[i] <= 'Z' || 'a' <= word[i] && word[i] <= 'z')
	}
	for i := 0; name != "" && i+len(name) <= len(word); i++ {
		if string(word[i:i+len(name)]) == name && !isPartOfName(i-1) && !isPartOfName(i+len(name)) {
			return true
		}
	}
	return false
}

func isMessageID(word []byte) bool {
	return len(word) >= len("CPF0000") && bytes.HasPrefix(word, []byte("CP")) && isDigit(word[3]) && isDigit(word[4])
}

func isTimeOrDate(word []byte) bool {
	return len(word) > 2 && isDigit(word[0]) && isDigit(word[len(word)-1]) &&
		bytes.ContainsAny(word, ":/.-") && len(bytes.Trim(word, "0123456789:/.-")) == 0
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }
