package simclient

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

// NEW-ENVIRON codes (RFC 1572 §1).
const (
	codeVar     = 0
	codeValue   = 1
	codeEsc     = 2
	codeUserVar = 3
)

// clientSeed is fixed so that runs repeat. It has bytes that need escaping.
const clientSeed = "\x4E\x01\x9C\xFF\x33\x00\xD7\x68"

// environ is the body of an IS, while it is being built.
type environ []byte

// raw adds a variable without escaping its value, as most clients do.
func (e environ) raw(code byte, name, value string) environ {
	e = append(append(e, code), name...)
	return append(append(e, codeValue), value...)
}

// optional adds a variable if it is configured.
func (e environ) optional(code byte, name, value string) environ {
	if value == "" {
		return e
	}
	return e.raw(code, name, value)
}

// user adds a USERVAR, properly escaped.
func (e environ) user(name, value string) environ {
	e = e.raw(codeUserVar, name, "")
	for _, b := range []byte(value) {
		if b <= codeUserVar {
			e = append(e, codeEsc)
		}
		e = append(e, b)
	}
	return e
}

// sendEnviron answers a SEND with the given body.
func (c *Client) sendEnviron(request []byte) {
	var e environ
	switch c.cfg.Dialect {
	case TN5250, LP5250D:
		e = c.tn5250Environ()
	case TN5250J:
		e = c.tn5250jEnviron()
	case XTN5250:
		e = e.raw(codeUserVar, "DEVNAME", c.cfg.Device)
	case Eager:
		e = e.optional(codeUserVar, "DEVNAME", c.cfg.Device).optional(codeVar, "USER", c.cfg.User)
		e = c.extras(e.optional(codeUserVar, "IBMSUBSPW", c.cfg.Password))
	default:
		e = c.acsEnviron(request)
	}
	c.seen.Sent = append(c.seen.Sent, decode.ParseVars(e))
	c.out = decode.AppendSubnegotiation(c.out, decode.OptionNewEnviron, decode.IS, e)
}

func (c *Client) extras(e environ) environ {
	for _, v := range c.cfg.Vars {
		e = e.user(v.Name, v.Value)
	}
	return e
}

func (c *Client) tn5250Environ() environ {
	e := environ{}.raw(codeVar, "TERM", c.cfg.Terminal).optional(codeVar, "DEVNAME", c.cfg.Device)
	if c.cfg.Dialect == LP5250D {
		e = e.raw(codeVar, "IBMFONT", "12").raw(codeVar, "IBMTRANSFORM", "0")
	} else {
		e = e.optional(codeVar, "USER", c.cfg.User).optional(codeVar, "IBMSUBSPW", c.cfg.Password)
	}
	for _, v := range c.cfg.Vars {
		e = e.raw(codeVar, v.Name, v.Value)
	}
	return e
}

func (c *Client) tn5250jEnviron() environ {
	device := c.cfg.Device
	if n := len(c.seen.Sent); n > 0 && device != "" {
		suffix := strconv.Itoa(n)
		device = device[:min(len(device), decode.MaxName-len(suffix))] + suffix
	}
	e := environ{}.user("KBDTYPE", "BRB").user("CODEPAGE", "37").user("CHARSET", "697").
		optional(codeUserVar, "DEVNAME", device).optional(codeVar, "USER", c.cfg.User)
	if c.cfg.Password != "" {
		e = e.raw(codeUserVar, "IBMRSEED", "\x02\x00\x00\x00\x00\x00\x00\x00\x00").
			raw(codeUserVar, "IBMSUBSPW", c.cfg.Password)
	}
	return c.extras(e)
}

func (c *Client) acsEnviron(request []byte) environ {
	const counter = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	n := len(c.seen.Sent) % len(counter)
	device := strings.ToUpper(strings.ReplaceAll(c.cfg.Device, "=", counter[n:n+1]))
	if string(request) == "\x03DEVNAME" {
		return environ{}.user("DEVNAME", device)
	}
	_, hostSeed, _ := bytes.Cut(request, []byte("IBMRSEED"))
	hostSeed = hostSeed[:min(len(hostSeed), 8)] // ESC is not removed

	var e environ
	if c.cfg.Dialect == ACSAutoSignOn {
		seed, secret := c.acsPassword(hostSeed)
		e = e.user("IBMRSEED", seed).raw(codeVar, "USER", strings.ToUpper(c.cfg.User)).user("DEVNAME", device).
			user("KBDTYPE", "USB").user("CODEPAGE", "37").user("CHARSET", "697").
			user("IBMSUBSPW", secret).user("IBMRSEED", seed).user("IBMSENDCONFREC", "YES")
		return c.extras(e)
	}
	if len(hostSeed) > 0 {
		e = fmt.Appendf(e, "\x03IBMRSEED%s\x00", hostSeed)
	}
	e = e.user("DEVNAME", device)
	if c.cfg.Dialect == ACSPrinter {
		e = e.user("IBMMSGQNAME", "QSYSOPR").user("IBMMSGQLIB", "*LIBL").user("IBMFONT", "11").
			user("IBMFORMFEED", "").user("IBMBUFFERSIZE", "768").user("IBMTRANSFORM", "0")
	} else {
		e = e.user("KBDTYPE", "USB").user("CODEPAGE", "37").user("CHARSET", "697").user("IBMSENDCONFREC", "YES")
	}
	return c.extras(e)
}

// acsPassword returns IBMRSEED and IBMSUBSPW. The latter is empty if a
// substitute is wanted and cannot be computed.
func (c *Client) acsPassword(hostSeed []byte) (seed, secret string) {
	if !c.cfg.Substitute {
		return "", c.cfg.Password
	}
	if len(hostSeed) != 8 {
		return clientSeed, ""
	}
	sub, err := password.Substitute(c.cfg.PasswordLevel, c.cfg.User, c.cfg.Password, [8]byte(hostSeed), [8]byte([]byte(clientSeed)))
	if err != nil {
		return clientSeed, ""
	}
	return clientSeed, string(sub)
}
