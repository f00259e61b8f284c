package simhost

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// NEW-ENVIRON codes (RFC 1572 §1).
const (
	codeVar     = 0
	codeValue   = 1
	codeEsc     = 2
	codeUserVar = 3
)

// maxEnviron is the limit on environment strings (RFC 2877 §3).
const maxEnviron = 1024

// parseVars reads the body of an IS to the letter of RFC 1572. It shares no
// code with the proxy's parser, so that a mistake there shows up here.
func parseVars(body []byte) Vars {
	var (
		vars Vars
		into *string
	)
	for i := 0; i < len(body); i++ {
		switch b := body[i]; {
		case b == codeVar || b == codeUserVar:
			vars = append(vars, Var{})
			into = &vars[len(vars)-1].Name
		case into == nil:
		case b == codeValue:
			into = &vars[len(vars)-1].Value
		default:
			if b == codeEsc && i+1 < len(body) {
				i++
			}
			*into += string(body[i : i+1])
		}
	}
	return vars
}

// environIs lets an IS replace the variables that it names, unless the device
// exists already.
func (c *Conversation) environIs(body []byte) {
	if c.session.Device != "" {
		c.session.Late++
		return
	}
	vars := parseVars(body)
	if len(body) > maxEnviron && !vars.Has("IBMTICKET") {
		c.hangUp("over 1024 bytes of variables")
		return
	}
	kept := slices.DeleteFunc(slices.Clone(c.vars), func(v Var) bool { return vars.Has(v.Name) })
	c.vars = slices.Concat(kept, vars)
	if c.state != renaming {
		return
	}
	if c.vars.Get("DEVNAME") == c.session.Vars.Get("DEVNAME") {
		c.hangUp("the same busy device name twice") // RFC 2877 §6
		return
	}
	c.createDevice()
}

func (c *Conversation) createDevice() {
	s := &c.session
	s.Vars = c.vars
	name, printer := s.Vars.Get("DEVNAME"), decode.KindOf(s.Terminal) == decode.Printer
	if name != "" && decode.CheckName(name) != nil || printer && !suitsPrinter(s.Terminal, s.Vars) {
		c.sendStartup(codeCreationFailed, "")
		c.hangUp("the device could not be created")
		return
	}
	name, free := c.host.claim(name)
	if !free {
		c.collide(name)
		return
	}
	s.Device = name
	if printer {
		c.sendStartup(codeStarted, name)
		c.state = awaitingWriter
		if c.host.cfg.WriterDelay == 0 {
			c.startJob()
		}
		return
	}
	c.sendStartup(c.autoSignOn(), name)
	c.startDisplay()
}

// suitsPrinter applies the two causes of 8925 that real hosts have shown.
func suitsPrinter(terminal string, vars Vars) bool {
	if terminal == "IBM-5553-B01" && vars.Has("IBMFONT") && vars.Has("KBDTYPE") {
		return false
	}
	return vars.Has("IBMFONT") || vars.Has("IBMTRANSFORM")
}

func (c *Conversation) collide(name string) {
	c.session.Collisions = append(c.session.Collisions, name)
	switch c.host.cfg.Collision {
	case RecordThenSend:
		c.sendStartup(codeNotAvailable, "")
		c.askForName()
	case SendThenRecord:
		c.askForName()
		c.sendStartup(codeNotAvailable, "")
	case CloseWithRecord:
		c.sendStartup(codeNotAvailable, "")
		c.hangUp("the device is in use")
	case CloseSilently:
		c.session.Codes = append(c.session.Codes, codeNotAvailable)
		c.hangUp("the device is in use")
	}
}

func (c *Conversation) askForName() {
	c.state = renaming
	c.out = decode.AppendSubnegotiation(c.out, decode.OptionNewEnviron, decode.SEND, []byte("\x03DEVNAME"))
}

// sendStartup notes the code, and sends it to a printer or to a display that
// asked for it (RFC 4777 §4).
func (c *Conversation) sendStartup(code, device string) {
	s := &c.session
	s.Codes = append(s.Codes, code)
	if decode.KindOf(s.Terminal) == decode.Printer || s.Vars.Get("IBMSENDCONFREC") == "YES" {
		record := decode.Startup{Code: code, System: c.host.cfg.System, Device: device}
		c.out = record.Append(c.out)
	}
}
