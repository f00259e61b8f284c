package hold

import (
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
)

// An origin is the part of an identity that is known before any Telnet is spoken.
type origin struct {
	By  policy.HoldBy
	Who string // an address, the name in a certificate, or nothing
}

func originOf(by policy.HoldBy, f policy.Facts) origin {
	switch {
	case by == policy.ByAddress && f.Client.IsValid():
		return origin{by, f.Client.String()}
	case by == policy.ByCert:
		return origin{by, f.Cert}
	}
	return origin{By: by}
}

// An Identity is what a returning client must have in common with the one that was lost.
type Identity struct {
	origin
	Host, Terminal string
	dialog.Claims
	Unasked bool // the host takes no variables, so there are no claims
}

func identityOf(by policy.HoldBy, host *policy.Host, f policy.Facts, claims dialog.Claims) Identity {
	return Identity{originOf(by, f), host.Name + " " + host.Address, f.Terminal, claims, false}
}

// unasked returns the identity that the client would have on a host that asks for no variables.
func (id Identity) unasked() Identity {
	id.Claims, id.Unasked = dialog.Claims{}, true
	return id
}

// unnamed leaves out the device name that the client asks for.
func (id Identity) unnamed() Identity {
	id.Device = ""
	return id
}
