package proxy

import (
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// ListenerStart says that a listener is accepting clients.
type ListenerStart struct {
	Listener string
	Address  string // the address as bound, which has the real port if the policy asks for port 0
	Host     string
}

// EventName implements [decode.Event].
func (*ListenerStart) EventName() string { return "listener.start" }

// Describe implements [decode.Describer].
func (e *ListenerStart) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("listener", e.Listener)
	f.String("address", e.Address)
	f.String("host", e.Host)
	return decode.Info
}

// ListenerError says that a listener has failed to accept a client, or that a reload could not open
// it. A listener keeps trying to accept, and only the first of a run of failures is reported.
type ListenerError struct {
	Listener string
	Err      error
}

// EventName implements [decode.Event].
func (*ListenerError) EventName() string { return "listener.error" }

// Describe implements [decode.Describer].
func (e *ListenerError) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("listener", e.Listener)
	f.Err(e.Err)
	return decode.Error
}

// Panic reports a bug in the proxy or in an observer. Only the session that met the bug is ended.
type Panic struct{ Value, Stack string }

// EventName implements [decode.Event].
func (*Panic) EventName() string { return "session.panic" }

// Describe implements [decode.Describer].
func (e *Panic) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("error", e.Value)
	f.String("stack", e.Stack)
	return decode.Error
}

// Failover says that one address of a host did not answer, and the next is tried.
type Failover struct {
	Address, Next string
	Err           error
}

// EventName implements [decode.Event].
func (*Failover) EventName() string { return "host.failover" }

// Describe implements [decode.Describer].
func (e *Failover) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("address", e.Address)
	f.Err(e.Err)
	f.String("next", e.Next)
	return decode.Warning
}

// LookupFailure says that DNS lookups of a host's Name have begun to fail. The proxy goes on using
// Address, which is the last that it found.
type LookupFailure struct {
	Name    string
	Address netip.Addr
	Err     error
}

// EventName implements [decode.Event].
func (*LookupFailure) EventName() string { return "host.lookup" }

// Describe implements [decode.Describer].
func (e *LookupFailure) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("name", e.Name)
	f.Err(e.Err)
	f.String("address", e.Address.String())
	return decode.Warning
}

// TLSMismatch says that one side seems to expect TLS where the proxy has none.
// The session is left to go on, since the bytes may be meant to pass through.
type TLSMismatch struct {
	Side decode.Side
	Hint string
}

// EventName implements [decode.Event].
func (*TLSMismatch) EventName() string { return "tls.mismatch" }

// Describe implements [decode.Describer].
func (e *TLSMismatch) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("side", e.Side.String())
	f.String("hint", e.Hint)
	return decode.Warning
}

// HealthCheck says that a load balancer has checked a listener. It is counted, but not logged.
type HealthCheck struct{ Listener string }

// EventName implements [decode.Event].
func (*HealthCheck) EventName() string { return "listener.check" }

// HostReached says that a session has its connection to the host. It is not logged.
type HostReached struct {
	// First is the address that was tried first. The session's Host is the address that answered.
	First string
}

// EventName implements [decode.Event].
func (*HostReached) EventName() string { return "host.reached" }

// SessionRefusal says that a client is being refused. It is not logged, because the session's end
// gives the same reason. It is for observers that cannot wait for that event, which comes only after
// the client has read the refusal.
type SessionRefusal struct {
	rewrite.Refusal
	Facts policy.Facts // as far as they are known
}

// EventName implements [decode.Event].
func (*SessionRefusal) EventName() string { return "session.refusal" }

// SessionTerminal says which terminal type the host was first given.
type SessionTerminal struct{ Terminal string }

// EventName implements [decode.Event].
func (*SessionTerminal) EventName() string { return "session.terminal" }

// Describe implements [decode.Describer].
func (e *SessionTerminal) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("terminal", e.Terminal)
	return decode.Info
}

// SessionAudit says that a session's rule audits, so that its sign-ons will be reported.
type SessionAudit struct{}

// EventName implements [decode.Event].
func (*SessionAudit) EventName() string { return "session.audit" }

// Describe implements [decode.Describer].
func (*SessionAudit) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("rule", s.Rule)
	return decode.Info
}

// DeviceShown says which device the host has chosen, as its sign-on screen shows.
type DeviceShown struct{ Device string }

// EventName implements [decode.Event].
func (*DeviceShown) EventName() string { return "device.shown" }

// Describe implements [decode.Describer].
func (e *DeviceShown) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("device", e.Device)
	return decode.Info
}

// SessionHold says that a session has lost its client, and is being kept until the client returns.
type SessionHold struct {
	Reason string
	Until  time.Time
}

// EventName implements [decode.Event].
func (*SessionHold) EventName() string { return "session.hold" }

// Describe implements [decode.Describer].
func (e *SessionHold) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.String("device", s.Device)
	f.String("signed_on", s.SignedOn)
	f.String("reason", e.Reason)
	f.String("until", e.Until.Format(time.RFC3339))
	return decode.Info
}

// SessionResume says that a held session has a client again.
type SessionResume struct {
	By   string // how the client was recognised: "address", "cert" or "password"
	Away time.Duration
}

// EventName implements [decode.Event].
func (*SessionResume) EventName() string { return "session.resume" }

// Describe implements [decode.Describer].
func (e *SessionResume) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.String("device", s.Device)
	f.String("signed_on", s.SignedOn)
	f.Bool("tls", s.TLS)
	f.String("by", e.By)
	f.Duration("away", e.Away.Round(time.Millisecond))
	return decode.Info
}

// ResumeFailure says that a client which may have been returning was not given a held session.
type ResumeFailure struct{ Client, Reason string }

// EventName implements [decode.Event].
func (*ResumeFailure) EventName() string { return "resume.failure" }

// Describe implements [decode.Describer].
func (e *ResumeFailure) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", e.Client)
	f.String("device", s.Device)
	f.String("reason", e.Reason)
	return decode.Warning
}

// SessionMove says that an upgrade has moved a session. If Arrived is set, the session has come from
// the old process, and this event takes the place of its start. Otherwise the session has left for the
// new process, and this event takes the place of its end. It is not logged.
type SessionMove struct{ Arrived bool }

// EventName implements [decode.Event].
func (*SessionMove) EventName() string { return "session.move" }

// ListenerStop says that a reload has closed a listener. Its sessions go on.
type ListenerStop struct{ Listener, Address string }

// EventName implements [decode.Event].
func (*ListenerStop) EventName() string { return "listener.stop" }

// Describe implements [decode.Describer].
func (e *ListenerStop) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("listener", e.Listener)
	f.String("address", e.Address)
	return decode.Info
}

// SessionStay says that the new process of an upgrade could not take a session over. The session goes
// on in the old process, which offers it again later.
type SessionStay struct{ Reason string }

// EventName implements [decode.Event].
func (*SessionStay) EventName() string { return "session.stay" }

// Describe implements [decode.Describer].
func (e *SessionStay) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("reason", e.Reason)
	return decode.Warning
}
