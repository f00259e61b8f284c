package signon

import (
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Blocked says that no attempt to sign on from an address reaches the host for now.
type Blocked struct {
	Address      netip.Addr
	Failures     int
	Since, Until time.Time
}

// EventName implements [decode.Event].
func (*Blocked) EventName() string { return "address.blocked" }

// Describe implements [decode.Describer].
func (e *Blocked) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("address", e.Address.String())
	f.Int("failures", int64(e.Failures))
	f.String("until", e.Until.Format(time.RFC3339))
	return decode.Warning
}

// Barred says that a user's block has kept a session's attempt from the host. It is not logged.
type Barred struct {
	Block string // the block's id
}

// EventName implements [decode.Event].
func (*Barred) EventName() string { return "user.barred" }
