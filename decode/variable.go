package decode

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The variables that have a part in the negotiation itself.
const (
	VarUser     = "USER"
	VarDevice   = "DEVNAME"
	VarSeed     = "IBMRSEED"
	VarPassword = "IBMSUBSPW"
	VarTicket   = "IBMTICKET"
	VarConfirm  = "IBMSENDCONFREC"
)

// MaxName is the length of the longest IBM i object name.
const MaxName = 10

// A Variable describes one NEW-ENVIRON variable that IBM i knows. The zero
// value describes an unknown one, which is text for any kind of device.
type Variable struct {
	Name    string
	Meaning string
	only    Kind // Other if it suits both displays and printers
	syntax  syntax
	choices []choice // for oneOf, all the values; for objectName, the special values that are allowed besides a name
}

type syntax uint8

const (
	anyText syntax = iota
	objectName
	number
	keyboard
	igcFeature
	word
	oneOf
	opaque
)

// A choice pairs a value as people write it with the value on the wire.
type choice struct{ text, wire string }

func literally(texts ...string) []choice {
	choices := make([]choice, len(texts))
	for i, text := range texts {
		choices[i] = choice{text, text}
	}
	return choices
}

var (
	// RFC 2877 §7 gives both 0 and 2 for "no"; clients send 0.
	flag = []choice{
		{"1", "1"}, {"0", "0"}, {"2", "2"},
		{"YES", "1"}, {"NO", "0"}, {"*YES", "1"}, {"*NO", "0"}, {"TRUE", "1"}, {"FALSE", "0"},
	}
	formFeeds = []choice{{"C", "C"}, {"U", "U"}, {"A", "A"}, {"*CONT", "C"}, {"*CUT", "U"}, {"*AUTOCUT", "A"}}
	papers    = []choice{
		{"*NONE", "\xFF"}, {"*MFRTYPMDL", "\x00"}, {"*LETTER", "\x01"}, {"*LEGAL", "\x02"},
		{"*EXECUTIVE", "\x03"}, {"*A4", "\x04"}, {"*A5", "\x05"}, {"*B5", "\x06"}, {"*CONT80", "\x07"},
		{"*CONT132", "\x08"}, {"*A3", "\x0E"}, {"*B4", "\x0F"}, {"*LEDGER", "\x10"},
	}
	envelopes = []choice{
		{"*NONE", "\xFF"}, {"*MFRTYPMDL", "\x00"}, {"*B5", "\x06"}, {"*MONARCH", "\x09"},
		{"*NUMBER9", "\x0A"}, {"*NUMBER10", "\x0B"}, {"*C5", "\x0C"}, {"*DL", "\x0D"},
	}
	libraries = literally("*LIBL", "*CURLIB")

	variables = []Variable{
		// RFC 2877 §4
		{VarDevice, "device name", Other, objectName, nil},
		{"KBDTYPE", "keyboard type", Display, keyboard, nil},
		{"CODEPAGE", "code page", Display, number, nil},
		{"CHARSET", "character set", Display, number, nil},
		// RFC 2877 §5
		{VarUser, "user profile", Display, objectName, nil},
		{VarSeed, "client seed", Display, opaque, nil},
		{VarPassword, "password", Display, opaque, nil},
		{"IBMCURLIB", "current library", Display, objectName, literally("*USRPRF", "*CRTDFT")},
		{"IBMIMENU", "initial menu", Display, objectName, literally("*USRPRF", "*SIGNOFF")},
		{"IBMPROGRAM", "program to call", Display, objectName, literally("*USRPRF", "*NONE")},
		// RFC 2877 §7
		{"IBMIGCFEAT", "DBCS feature", Printer, igcFeature, nil},
		{"IBMMSGQNAME", "message queue", Printer, objectName, literally("*CTLD", "*SYSOPR")},
		{"IBMMSGQLIB", "message queue library", Printer, objectName, libraries},
		{"IBMFONT", "font", Printer, number, nil},
		{"IBMFORMFEED", "form feed", Printer, oneOf, formFeeds},
		{"IBMTRANSFORM", "Host Print Transform", Printer, oneOf, flag},
		{"IBMMFRTYPMDL", "manufacturer, type and model", Printer, word, nil},
		{"IBMPPRSRC1", "paper source 1", Printer, oneOf, papers},
		{"IBMPPRSRC2", "paper source 2", Printer, oneOf, papers},
		{"IBMENVELOPE", "envelope hopper", Printer, oneOf, envelopes},
		{"IBMASCII899", "ASCII code page 899", Printer, oneOf, flag},
		{"IBMWSCSTNAME", "customising object", Printer, objectName, literally("*NONE")},
		{"IBMWSCSTLIB", "customising object library", Printer, objectName, libraries},
		// The 1998 draft of RFC 2877
		{"IBMBUFFERSIZE", "buffer size", Printer, number, nil},
		// RFC 4777 §4 and §6
		{VarConfirm, "send a startup record", Display, oneOf, []choice{{"YES", "YES"}, {"NO", "NO"}, {"TRUE", "YES"}, {"FALSE", "NO"}}},
		{"IBMASSOCPRT", "associated printer", Display, objectName, nil},
		{VarTicket, "Kerberos ticket", Display, opaque, nil},
	}
)

// Variables returns every variable that IBM i is known to act on.
func Variables() []Variable { return slices.Clone(variables) }

// LookupVariable finds a variable by name, in any letter case.
func LookupVariable(name string) (Variable, bool) {
	for i := range variables {
		if v := &variables[i]; len(v.Name) == len(name) && strings.EqualFold(v.Name, name) {
			return *v, true
		}
	}
	return Variable{}, false
}

// AppliesTo reports whether v may be sent for a device of kind k. The host treats 3270 and VT terminals as displays,
// except that it sends them no startup record.
func (v Variable) AppliesTo(k Kind) bool {
	if k == Other && v.Name != VarConfirm {
		k = Display
	}
	return v.only == Other || v.only == k
}

// Suits is [Variable.AppliesTo] for a terminal type. It also knows that single-byte and
// double-byte printers each have variables of their own (RFC 2877 §7).
func (v Variable) Suits(terminal string) bool {
	switch v.Name {
	case "IBMFONT", "IBMASCII899":
		return KindOf(terminal) == Printer && !doubleByte(terminal)
	case "IBMIGCFEAT":
		return KindOf(terminal) == Printer && doubleByte(terminal)
	}
	return v.AppliesTo(KindOf(terminal))
}

// Format returns a wire value as people write it.
func (v Variable) Format(value []byte) string {
	if v.syntax == opaque {
		return printable(fmt.Appendf(nil, "%X", value))
	}
	for _, c := range v.choices {
		if c.wire == string(value) {
			return c.text
		}
	}
	return printable(value)
}

// Parse converts a value from the form that people write to its wire form. It accepts any letter case, paper sources by
// name, and numbers with or without leading zeros.
func (v Variable) Parse(text string) ([]byte, error) {
	if v.syntax != anyText {
		text = strings.ToUpper(strings.TrimSpace(text))
	}
	for _, c := range v.choices {
		if c.text == text || v.syntax == oneOf && c.text == "*"+text {
			return []byte(c.wire), nil
		}
	}
	if err := v.check(text); err != nil {
		return nil, err
	}
	if v.syntax == number {
		text = strings.TrimLeft(text, "0")
	}
	return append([]byte{}, text...), nil
}

func (v Variable) check(text string) error {
	ascii := printable([]byte(text)) == text
	switch v.syntax {
	case anyText:
		if !ascii {
			return fmt.Errorf("a value is at most %d characters of printable ASCII", maxText)
		}
	case objectName:
		err := CheckName(text)
		if err != nil && v.choices != nil && strings.HasPrefix(text, "*") {
			return fmt.Errorf("%q is neither a name nor one of %s", text, v.choiceList())
		}
		return err
	case number:
		if n, err := strconv.ParseUint(text, 10, 16); err != nil || n == 0 {
			return fmt.Errorf("%q is not a number from 1 to 65535", text)
		}
	case keyboard:
		if len(text) != 3 || strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" {
			return fmt.Errorf("%q is not a keyboard type of three letters, such as USB", text)
		}
	case igcFeature:
		if len(text) != 6 || text[:4] != "2424" || !strings.ContainsAny(text[4:5], "JKCS") || text[5] != '0' {
			return fmt.Errorf("%q is not one of 2424J0, 2424K0, 2424C0, 2424S0", text)
		}
	case word:
		// The RFC says ten characters, but IBM's own list has *WSCSTCONT132.
		if !ascii || len(text) < 2 || len(text) > 15 || text[0] != '*' || strings.Contains(text, " ") {
			return fmt.Errorf("%q is not a printer model of up to 15 characters, such as *HP4", text)
		}
	case oneOf:
		return fmt.Errorf("%q is not one of %s", text, v.choiceList())
	case opaque:
		return errors.New("its value is binary and cannot be written as text")
	}
	return nil
}

// choiceList names each distinct choice once.
func (v Variable) choiceList() string {
	var texts []string
	for _, c := range v.choices {
		if v.Format([]byte(c.wire)) == c.text {
			texts = append(texts, c.text)
		}
	}
	return strings.Join(texts, ", ")
}

// CheckName returns an error if name cannot name a device, user, library or other IBM i object (RFC 2877 §4). The name
// must already be in upper case.
func CheckName(name string) error {
	if name == "" {
		return errors.New("the name is empty")
	}
	for _, r := range name {
		if !nameChar(r) {
			return fmt.Errorf("%q has %q in it; a name takes A-Z, 0-9, #, $, _ and @", name, r)
		}
	}
	if len(name) > MaxName {
		return fmt.Errorf("%q has %d characters; a name has at most %d", name, len(name), MaxName)
	}
	if c := name[0]; c == '_' || '0' <= c && c <= '9' {
		return fmt.Errorf("%q starts with %q; a name starts with A-Z, #, $ or @", name, c)
	}
	return nil
}

func nameChar(r rune) bool {
	return 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '#' || r == '$' || r == '_' || r == '@'
}
