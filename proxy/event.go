package proxy

import "github.com/tn5250proxy/tn5250proxy/decode"

// ListenerStart says that a listener is accepting clients.
type ListenerStart struct {
	Listener string
	Address  string // as bound, so with the real port
	Host     string
}

// EventName implements [decode.Event].
func (*ListenerStart) EventName() string { return "listener.start" }

// ListenerError is the first of a run of failures to accept a client. The
// listener keeps trying.
type ListenerError struct {
	Listener string
	Err      error
}

// EventName implements [decode.Event].
func (*ListenerError) EventName() string { return "listener.error" }

// Panic is a bug in the proxy or an observer. It ends only its own session.
type Panic struct{ Value, Stack string }

// EventName implements [decode.Event].
func (*Panic) EventName() string { return "session.panic" }

// Failover says that one address of a host did not answer, and the next is tried.
type Failover struct {
	Address, Next string
	Err           error
}

// EventName implements [decode.Event].
func (*Failover) EventName() string { return "host.failover" }

// TLSMismatch says that one side seems to expect TLS where the proxy has none.
// The session is left to go on, since the bytes may be meant to pass through.
type TLSMismatch struct {
	Side decode.Side
	Hint string
}

// EventName implements [decode.Event].
func (*TLSMismatch) EventName() string { return "tls.mismatch" }
