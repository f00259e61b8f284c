package proxy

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
