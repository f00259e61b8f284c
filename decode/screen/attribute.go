package screen

// An Attribute is a byte from 0x20 to 0x3F. It takes a cell, and sets the look
// of those that follow.
type Attribute byte

const normal Attribute = 0x20

func isAttribute(b byte) bool { return b&0xE0 == 0x20 }

// Hidden reports whether a is non-display.
func (a Attribute) Hidden() bool { return a&7 == 7 }

// Reverse reports whether the cells are in reverse image, with the colour as their background.
func (a Attribute) Reverse() bool { return a&1 != 0 && !a.Hidden() }

// Underline reports whether the cells are underlined.
func (a Attribute) Underline() bool { return a&4 != 0 && !a.Hidden() }

// Colour returns what a colour terminal shows: "green", "white", "red",
// "turquoise", "yellow", "pink" or "blue".
func (a Attribute) Colour() string {
	colours := [...]string{"green", "white", "red", "red", "turquoise", "yellow", "pink", "blue"}
	return colours[a>>2&6|a>>1&1]
}
