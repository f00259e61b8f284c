package audit

import (
	"bytes"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// A Form is where a sign-on screen has its two fields, by their first characters.
type Form struct{ User, Password screen.Position }

// A digest stands for a text or a list of numbers, and is zero for none. Snapshots hold
// digests, so later releases must compute the same.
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

// lengthDigest is of one field's length. The sum of such does not depend on their order.
func lengthDigest(length int) digest { return digest(length).plus(0).plus(uint64(length * length)) }

// Sites may move and add fields on the sign-on screen, but not change the lengths of these.
const nameLength, longPassword = 10, 128

// Where IBM's own sign-on screen shows the names of the system and the device. Every
// recorded site has left them there.
const stockSystemRow, stockDeviceRow, stockNameColumn = 2, 4, 70

// A survey is what a screen that awaits a key is like.
type survey struct {
	layout  digest // of where its input fields are
	lengths digest // of their lengths, wherever they are
	inputs  int
	lastRow int // of the lowest input field

	asks      bool // one of them is non-display
	hidden    int  // how many are
	userFirst bool // a visible one comes before that
	names     int  // visible ones that are as long as a name
	others    int  // visible ones that are not
	password  int  // the length of the one that is guessed to be for the password
	guess     Form // either part may be zero
	given     bool // it has both fields of Options.Form

	// The rest is surveyed only on a screen that asks.
	labels    digest // of its words, down to lastRow
	words     digest // of all its words, wherever they are, but for the device's name, times and messages
	device    digest // of the word that names a device
	system    digest // of the word that names a system
	ownDevice bool   // that device is this session's
	ownSystem bool   // that system is this session's
	copyright bool   // it has IBM's notice, which sites cannot take off the sign-on screen
}

// hasUsualFields reports whether the screen has the two fields that every sign-on screen has.
func (s *survey) hasUsualFields() bool { return s.password > 0 && s.names > 0 }

// isStock reports whether it has just the fields of IBM's own: user, password, program, menu and library.
func (s *survey) isStock() bool { return s.password > 0 && s.names == 4 && s.others == 0 }

// isIBMs reports whether it is a sign-on screen of some system, and not an application's.
func (s *survey) isIBMs() bool { return s.isStock() || s.hasUsualFields() && s.copyright }

// repeats reports whether it is an earlier screen again, but for any message below its fields.
func (s *survey) repeats(earlier *survey) bool {
	return s.layout == earlier.layout && s.labels == earlier.labels && s.device == earlier.device
}

// isSmall reports whether it has few enough fields to be for signing on.
func (s *survey) isSmall() bool { return s.asks && s.inputs <= 8 }

func (a *Auditor) survey() (s survey) {
	var name screen.Position // the last so far
	given := 0
	for f := range a.display.Fields {
		if f.Protected {
			continue
		}
		s.layout = s.layout.plus(uint64(f.Row<<24 | f.Column<<16 | f.Length))
		s.lengths += lengthDigest(f.Length)
		s.inputs++
		s.lastRow = max(s.lastRow, f.Row)
		if form := a.options.Form; f.Position == form.User || f.Position == form.Password && f.Hidden {
			given++
		}
		switch {
		case f.Hidden:
			s.asks = true
			s.hidden++
			if (f.Length == nameLength || f.Length == longPassword) && f.Length > s.password {
				s.guess, s.password = Form{name, f.Position}, f.Length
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
		s.userFirst = s.userFirst || !s.asks
	}
	s.given = given == 2
	if s.asks {
		a.findNames(&s)
		a.readWords(&s)
	}
	return s
}

// findNames looks for the names of the device and the system. The proxy does not always
// know its session's, so it also learns them from the first sign-on screen.
func (a *Auditor) findNames(s *survey) {
	var virtual, stockDevice, stockSystem digest
	for w := range a.display.Words {
		d := digestOf(w.Text)
		switch {
		case mentions(w.Text, a.device) || d == a.home.Device:
			s.device, s.ownDevice = d, true
		case mentions(w.Text, a.system) || d == a.home.System:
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
	const messageRow = 24 // and any below it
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
