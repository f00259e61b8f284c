package dialog

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// typingTime is how long the password screen waits for a key.
const typingTime = 5 * time.Minute

var userField, passwordField = screen.Position{Row: 3, Column: 11}, screen.Position{Row: 4, Column: 11}

// A Try is what was typed on the password screen.
type Try struct {
	record decode.DisplayRecord
	ccsid  int // the code page that the client seems to type in
}

// Read returns the user and the password as they read in a code page. If ccsid is zero, it uses the
// code page that the client says it has. A rule may have told the host of another.
func (t *Try) Read(ccsid int) (user, password string) {
	display := screen.NewTracker(screen.Options{})
	session := &decode.Session{CCSID: cmp.Or(ccsid, t.ccsid)}
	form := passwordScreen("")
	form.From = decode.Host
	display.Apply(session, (*decode.DisplayRecord)(&form))
	display.Apply(session, &t.record)
	password, _ = display.Secret(passwordField)
	return strings.ToUpper(display.Text(userField)), password
}

// AskPassword shows the password screen with a message of up to 19 characters, until the
// user gives a password. It returns nil if a function key asks for a new session. The dialog
// must be open. ccsid is the host's.
func (d *Dialog) AskPassword(ccsid int, message string) (*Try, error) {
	d.setAsking(true)
	try, err := d.askPassword(ccsid, message)
	if d.setAsking(false) && errors.Is(err, os.ErrDeadlineExceeded) {
		err = ErrInterrupted
	}
	return try, err
}

func (d *Dialog) askPassword(ccsid int, message string) (*Try, error) {
	if codePage, err := strconv.Atoi(d.CodePage); err == nil {
		ccsid, _ = ebcdic.Choose(ccsid, codePage, 0, false)
	}
	for {
		if d.AskEnds.IsZero() { // or else the screen is there already, and the user may be typing
			d.AskEnds = time.Now().Add(typingTime)
			if err := d.show(passwordScreen(message)); err != nil {
				return nil, err
			}
		}
		try, key := &Try{ccsid: ccsid}, ""
		err := d.await(passwordScreen(""), d.AskEnds, func(_ *screen.Tracker, r *decode.DisplayRecord, c screen.Change) bool {
			try.record, key = *r, c.Key
			if key != "" {
				d.AskEnds = time.Time{}
			}
			return key != ""
		})
		_, notNumbered := strconv.Atoi(strings.TrimPrefix(key, "F"))
		isFunctionKey := notNumbered == nil
		if err != nil || isFunctionKey {
			return nil, err
		}
		if _, password := try.Read(0); password != "" { // a PIN may have no user
			return try, nil
		}
		message = "FILL IN BOTH"
	}
}

// passwordScreen keeps to the 8 rows and 20 columns that the smallest scanners show, and
// to capitals, which are the same in every code page.
func passwordScreen(message string) decode.Record {
	const (
		green, white, underlined, hidden, red, blue = 0x20, 0x22, 0x24, 0x27, 0x28, 0x3A // attributes
		setBufferAddress, insertCursor, startField  = 0x11, 0x13, 0x1D
		input, monocase                             = 0x40, 0x20
	)
	data := []byte{0x04, 0x40, 0x04, 0x11, 0x00, 0x08} // Clear Unit; Write To Display, and unlock
	write := func(row int, attribute byte, text string) {
		encoded, _ := ebcdic.US().Encode(text)
		data = append(append(append(data, setBufferAddress, byte(row), 1, attribute), encoded...), green)
	}
	field := func(at screen.Position, label string, format, attribute, length byte) {
		write(at.Row, green, label)
		data = append(data, setBufferAddress, byte(at.Row), byte(at.Column-1), startField, input, format, attribute, 0, length)
	}
	write(1, white, "PROXY: SESSION HELD")
	write(2, green, "IF IT IS YOURS:")
	field(userField, "USER", monocase, underlined, decode.MaxName)
	field(passwordField, "PASSWORD", 0, hidden, 128)
	write(6, red, message)
	write(7, blue, "ENTER=RESUME IT")
	write(8, blue, "F3=NEW SESSION")
	data = append(data, insertCursor, byte(userField.Row), byte(userField.Column), 0x04, 0x52, 0x00, 0x00) // Read MDT Fields
	return decode.Record{Opcode: decode.OpPutGet, Data: data}
}
