package simhost

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Where the input fields begin. The password field is as on a real sign-on
// screen: 128 cells that do not display.
const (
	fieldColumn  = 25
	userRow      = 5
	passwordRow  = 6
	selectionRow = 20
)

// startDisplay sends the first record: a Query after auto sign-on, and
// otherwise the sign-on screen.
func (c *Conversation) startDisplay() {
	if c.session.User == "" {
		c.showSignOn("")
		return
	}
	c.state = querying
	c.sendDisplay(panel{escape, cmdStructured, 0x00, 0x05, 0xD9, 0x70, 0x00})
}

// key handles the data of a record from a display.
func (c *Conversation) key(data []byte) {
	in, ok := parseInput(data)
	switch {
	case !ok:
		c.hangUp("a malformed reply to Read MDT Fields")
	case (c.state == querying) != (in.aid == aidQuery):
		c.hangUp("a reply to a command that was not sent")
	case c.state == atSignOn:
		c.keyAtSignOn(in)
	case c.state == atMenu:
		c.keyAtMenu(in)
	default:
		c.showMenu("")
	}
}

func (in input) typed(row byte) string {
	return strings.TrimRight(in.fields[cell{row, fieldColumn}], " \x00")
}

func (c *Conversation) showSignOn(message string) {
	c.state = atSignOn
	c.sendDisplay(newPanel("Sign On").
		text(cell{2, 48}, attrNormal, "System  . . . . . :   "+c.host.cfg.System).
		text(cell{3, 48}, attrNormal, "Display . . . . . :   "+c.session.Device).
		text(cell{userRow, 2}, attrNormal, "User  . . . . . . . .").
		field(cell{userRow, fieldColumn}, fieldUpperCase, attrUnderline, 10).
		text(cell{passwordRow, 2}, attrNormal, "Password  . . . . . .").
		field(cell{passwordRow, fieldColumn}, 0, attrNonDisplay, 128).
		text(cell{22, 2}, attrBlue, "This is a simulated host, not an IBM i.").
		read(cell{userRow, fieldColumn}, message))
}

func (c *Conversation) keyAtSignOn(in input) {
	user := in.typed(userRow)
	if in.aid != aidEnter || user == "" {
		c.showSignOn("CPF1296 - Type a user and a password, and press Enter.")
		return
	}
	switch c.signOn(user, c.host.matchesClear(in.typed(passwordRow))) {
	case codeStarted:
		c.showMenu("")
	case codeNoSuchUser:
		c.showSignOn("CPF1120 - User " + user + " does not exist.")
	case codeUserDisabled:
		c.showSignOn("CPF1394 - The user is disabled.")
	case codeLastChance:
		c.showSignOn("CPF1392 - The password is wrong. One more wrong try disables the user.")
	default:
		c.showSignOn("CPF1107 - The password is wrong.")
	}
}

func (c *Conversation) showMenu(message string) {
	c.state = atMenu
	s := &c.session
	c.sendDisplay(newPanel("Main Menu").
		text(cell{3, 2}, attrNormal, "User  . . . . . . :   "+s.User).
		text(cell{4, 2}, attrNormal, "Display . . . . . :   "+s.Device).
		text(cell{5, 2}, attrNormal, "Terminal type . . :   "+s.Terminal).
		text(cell{6, 2}, attrNormal, "Current library . :   "+cmp.Or(s.Vars.Get("IBMCURLIB"), "*USRPRF")).
		text(cell{8, 2}, attrBlue, "Select one of the following:").
		text(cell{10, 7}, attrNormal, "1. Display the variables that the host got").
		text(cell{12, 6}, attrNormal, "90. Sign off").
		text(cell{selectionRow, 2}, attrNormal, "Selection . . . . . .").
		field(cell{selectionRow, fieldColumn}, fieldUpperCase, attrUnderline, 10).
		text(cell{22, 2}, attrBlue, "F3=Disconnect").
		read(cell{selectionRow, fieldColumn}, message))
}

func (c *Conversation) keyAtMenu(in input) {
	switch selection := strings.TrimSpace(in.typed(selectionRow)); {
	case in.aid == aidF3:
		c.hangUp("the user pressed F3")
	case in.aid != aidEnter:
		c.showMenu("That key is not used here.")
	case selection == "":
		c.showMenu("")
	case selection == "1":
		c.showVariables()
	case selection == "90":
		c.session.User = ""
		c.showSignOn("")
	default:
		c.showMenu(selection + " is not on this menu.")
	}
}

func (c *Conversation) showVariables() {
	const firstRow, lastRow = 3, 20
	c.state = atVariables
	p, row := newPanel("Variables"), byte(firstRow)
	for _, v := range c.session.Vars {
		if v.Name == "" || strings.HasPrefix(v.Name, "IBMRSEED") || row > lastRow {
			continue
		}
		value := strconv.QuoteToASCII(v.Value)
		if strings.EqualFold(v.Name, "IBMSUBSPW") || strings.EqualFold(v.Name, "IBMTICKET") {
			value = "(secret)"
		}
		p = p.text(cell{row, 2}, attrNormal, fmt.Sprintf("%-16s %s", strings.ToValidUTF8(v.Name, "."), value))
		row++
	}
	c.sendDisplay(p.text(cell{22, 2}, attrBlue, "Press Enter to continue.").read(cell{1, 1}, ""))
}
