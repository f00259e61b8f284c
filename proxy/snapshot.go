package proxy

import (
	"cmp"
	"encoding/json"
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A snapshot is the state of a session as it is sent to the new process in an upgrade. Its field
// names, and those of every type in it, are keys of the hand-over format and must not change.
type snapshot struct {
	// Arrival is set for a client whose session has not begun. The other fields are then unused.
	Arrival *arrivalSnapshot `json:",omitempty"`

	Info      decode.Session
	LastHeard time.Time
	Since     time.Duration

	Host     hostSnapshot
	Listener listenerSnapshot
	Legs     [2]connSnapshot // by decode.Side
	Client   netip.AddrPort
	LastData time.Duration `json:",omitempty"`
	Hinted   bool          `json:",omitempty"`
	Captured bool          `json:",omitempty"`
	// Uncounted says that the session does not count against its rule's max_sessions.
	Uncounted bool `json:",omitempty"`

	Negotiation json.RawMessage
	Decoder     json.RawMessage  `json:",omitempty"`
	Auditor     json.RawMessage  `json:",omitempty"`
	SignsOn     bool             `json:",omitempty"`
	Flight      *attempts.Flight `json:",omitempty"`
	Gate        attempts.Memory  `json:",omitzero"`
	Tried       time.Time        `json:",omitzero"` // release a0c238a sends this in place of Flight
	Keeper      *hold.Snapshot   `json:",omitempty"`
}

type hostSnapshot struct {
	Name, Address string
	CCSID         int
	PasswordLevel policy.Level
}

type listenerSnapshot struct {
	Name                   string
	Raw                    bool `json:",omitempty"`
	KeepAlive, IdleTimeout time.Duration
}

type connSnapshot struct {
	Received int64
	Opening  accept.Protocol
	Piped    bool `json:",omitempty"` // an earlier process has its TLS, and passes the plain bytes through a pipe
}

type arrivalSnapshot struct {
	Listener, Host              int // indexes into the policy's listeners, and into that listener's hosts
	Address                     netip.AddrPort
	Cert                        string
	HostAddresses               []string
	OverLimit                   *rewrite.Refusal
	BarredFromHeader, Encrypted bool
	Dialog                      *dialog.Progress
}

func arrivalOf(c *accept.Client, d *dialog.Dialog) *arrivalSnapshot {
	to := &arrivalSnapshot{
		Listener: slices.Index(c.Policy.Listeners, c.Listener), Host: slices.Index(c.Listener.Hosts, c.Host),
		Address: c.Address, Cert: c.Cert, HostAddresses: c.HostAddresses, OverLimit: c.OverLimit, BarredFromHeader: c.BarredFromHeader, Encrypted: c.Conn.Encrypted(),
	}
	if d != nil {
		to.Dialog = new(d.Save())
	}
	return to
}

// snapshot returns the session's state as JSON. The session must be paused.
func (s *session) snapshot() (_ json.RawMessage, err error) {
	c, host, l := s.client.Load(), s.target, s.listener
	to := snapshot{
		Info: s.info, LastHeard: s.LastActive(), Since: s.silence.since,
		Host:     hostSnapshot{host.Name, host.Address, host.CCSID, host.PasswordLevel},
		Listener: listenerSnapshot{l.Name, l.Raw, l.KeepAlive, l.IdleTimeout},
		Client:   c.address, LastData: c.lastData, Hinted: s.silence.hinted, Captured: s.tap.tap != nil, SignsOn: s.signsOn,
		Uncounted: !s.slot.Place.Counted(),
	}
	for side := range to.Legs {
		c := s.conn(decode.Side(side))
		to.Legs[side] = connSnapshot{c.Received.Load(), s.silence.openings[side], c.Encrypted()}
	}
	marshal := func(part json.Marshaler) json.RawMessage {
		data, failure := part.MarshalJSON()
		err = cmp.Or(err, failure)
		return data
	}
	to.Negotiation = marshal(s.filter)
	if s.decoder != nil {
		to.Decoder = marshal(s.decoder)
	}
	if in := s.inspection.Load(); in != nil {
		in.mu.Lock()
		defer in.mu.Unlock()
		to.Auditor = marshal(in.auditor)
		if in.gate != nil {
			to.Flight, to.Gate = in.gate.Flight(), in.gate.Memory
		}
	}
	if s.keeper != nil {
		to.Keeper = s.keeper.Snapshot()
	}
	if err != nil {
		return nil, err
	}
	return json.Marshal(to)
}
