// Package history makes up days at a terminal, and plays them through a proxy to a host that
// knows the truth: who really has each job, and whose passwords it has been sent.
//
// The host is unkind. Its sign-on screens are moved or home-made, its applications and second
// systems look like them, and it takes a password from any record that has one. It shares no
// code with the proxy's model of a display.
package history

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A style is a kind of sign-on screen.
type style uint8

const (
	stock      style = iota // IBM's own
	longForm                // only a user and a long password, as at PUB400
	twoColumns              // with another field beside the user's
	homeMade                // a program's, with fields of other lengths
)

// A system is one IBM i.
type system struct {
	name, device string // as its sign-on screen would show them

	leftUser string // is in the user field when the sign-on screen comes up

	style                              style
	showsName, showsDevice, showsClock bool
	moves                              bool // the screen is a row lower after each second sign-off
	plainMessages                      bool // its refusals have no message id
	errorLine                          bool // they are written over the screen, which is not sent again
	queries                            bool // each job begins with a Query
	saves                              bool // TELNET saves the screen first
	resumesOther                       bool // when one of two jobs ends, the other comes back
}

func newSystem(r *rand.Rand, name, device string) *system {
	often := func() bool { return r.IntN(5) > 0 }
	return &system{
		name: name, device: device, style: []style{stock, stock, longForm, twoColumns, homeMade}[r.IntN(5)],
		showsName: often(), showsDevice: often(), showsClock: !often(), moves: !often(),
		plainMessages: !often(), errorLine: !often(), queries: often(), saves: often(), resumesOther: often(),
	}
}

// looksLike reports whether nothing on the wire tells two systems' sign-on screens apart.
func (s *system) looksLike(other *system) bool {
	return s.style == other.style && s.showsClock == other.showsClock &&
		s.showsName == other.showsName && (!s.showsName || s.name == other.name) &&
		s.showsDevice == other.showsDevice && (!s.showsDevice || s.device == other.device)
}

// A place is a row and a column.
type place [2]byte

// A panel is a screen, and where its fields are.
type panel struct {
	title  string
	data   []byte
	fields []place // user or command first
}

func newPanel(title string, row byte) *panel {
	p := &panel{title: title, data: []byte{0x04, 0x40, 0x04, 0x11, 0x00, 0x08}}
	return p.text(place{row, 30}, title)
}

// inEBCDIC keeps the nulls that pad a text.
func inEBCDIC(text string) []byte {
	unpadded := strings.TrimRight(text, "\x00")
	encoded, _ := ebcdic.US().Encode(unpadded)
	return append(encoded, text[len(unpadded):]...)
}

func (p *panel) text(at place, text string) *panel {
	p.data = append(append(append(p.data, 0x11, at[0], at[1]-1, 0x20), inEBCDIC(text)...), 0x20)
	return p
}

const visible, nonDisplay = 0x24, 0x27

func (p *panel) field(at place, label string, attribute byte, length uint16) *panel {
	if label != "" {
		p.text(place{at[0], 2}, label)
	}
	p.data = binary.BigEndian.AppendUint16(append(p.data, 0x11, at[0], at[1]-1, 0x1D, 0x40, 0x00, attribute), length)
	p.fields = append(p.fields, at)
	return p
}

// signOnPanel returns the screen as it is after so many sign-offs.
func (s *system) signOnPanel(signOffs, clock int, message string) *panel {
	var down byte
	if s.moves {
		down = byte(signOffs % 2)
	}
	p := newPanel("Sign On", 1+down)
	if s.showsName {
		p.text(place{2 + down, 48}, "System  . . . . . :").text(place{2 + down, 70}, s.name)
	}
	p.text(place{3 + down, 48}, "Subsystem . . . . :").text(place{3 + down, 70}, "QINTER")
	if s.showsDevice {
		p.text(place{4 + down, 48}, "Display . . . . . :").text(place{4 + down, 70}, s.device)
	}
	if s.showsClock {
		p.text(place{1 + down, 70}, fmt.Sprintf("08:%02d:%02d", clock/60%60, clock%60))
	}
	user, password := place{6 + down, 53}, place{7 + down, 53}
	switch s.style {
	case stock:
		p.field(user, "User", visible, 10).field(password, "Password", nonDisplay, 10)
		for i, label := range []string{"Program", "Menu", "Library"} {
			p.field(place{8 + down + byte(i), 53}, label, visible, 10)
		}
	case longForm:
		p.field(user, "User", visible, 10).field(password, "Password", nonDisplay, 128)
	case twoColumns:
		p.field(user, "User", visible, 10).field(place{6 + down, 69}, "", visible, 10).field(password, "Password", nonDisplay, 10)
		p.fields[1], p.fields[2] = p.fields[2], p.fields[1]
	case homeMade:
		p.field(user, "Who are you?", visible, 20).field(password, "Your secret", nonDisplay, 20)
	}
	if s.leftUser != "" {
		p.data = append(append(p.data, 0x11, user[0], user[1]), inEBCDIC(s.leftUser)...)
	}
	if message != "" {
		return p.text(place{24, 2}, message)
	} else if s.style != homeMade {
		p.text(place{24, 40}, "(C) COPYRIGHT IBM CORP. 1980, 2021.")
	}
	return p
}

// loginPanel is an application's. It has the names of the system and the device, as many do.
func (s *system) loginPanel(message string) *panel {
	return newPanel("Picking", 1).text(place{2, 70}, s.name).text(place{4, 70}, s.device).
		field(place{10, 30}, "Badge", visible, 10).field(place{11, 30}, "PIN", nonDisplay, 10).text(place{22, 2}, message)
}

func changePanel(message string) *panel {
	return newPanel("Change Password", 1).field(place{8, 47}, "Current", nonDisplay, 10).
		field(place{10, 47}, "New", nonDisplay, 10).field(place{12, 47}, "Again", nonDisplay, 10).text(place{24, 2}, message)
}

func commandPanel(title string) *panel {
	return newPanel(title, 1).field(place{20, 7}, "==>", visible, 153)
}

func requestPanel() *panel {
	return newPanel("System Request", 1).field(place{21, 7}, "", visible, 2)
}
