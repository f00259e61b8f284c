// Package lease hands out device names, so that no two sessions to one host
// hold the same one, and remembers whose they were.
//
// It has the contract of a [Store], and the [Table] that keeps names in memory.
// Packages boltstore and redisstore keep them elsewhere, and leasetest holds them
// all to the contract.
package lease

import (
	"context"
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// RestTime is how long a name that the host turned down is passed over.
	RestTime = time.Minute
	// MaxRemembered bounds the remembered names of one host, since clients can
	// invent both owners and, through a pattern such as {user}, names.
	MaxRemembered = 250_000
)

// A Store keeps the device names of every host. It is safe for concurrent use.
//
// A session is offered, from its rule's pool and never the same name twice:
//
//  1. at its first try, if the rule allows takeover, the lowest of its own names that its
//     client, the [policy.Rule.Owner], has in use;
//  2. the lowest of its client's names that is remembered or resting;
//  3. the lowest fresh name;
//  4. the remembered name that has gone longest unused;
//  5. a resting name.
//
// An optional pool stops at 3. If the host has hung up on a client's name because it is busy, or
// has kept hanging up on it, the client's next session gets that name only at 5.
//
// No passing fault changes a name's owner. A client keeps a name only in these cases, and
// has any other on loan:
//
//   - It has none in the pool, and the name is nobody's.
//   - It has none, this is its first try, and no name of the pool is resting or on loan.
//   - It is using all of its own, the rule has no takeover, and the name is nobody's and
//     higher than its lowest.
//
// A name that is rested, or given up for another, was turned down by the host. It
// goes back to the owner that it had before that try, if any.
type Store interface {
	// Claim returns one session's access to the names of a host, which is a [Claim].
	Claim(host *policy.Host, session string) rewrite.Names
	// List returns every name that is not fresh, by host and then by name.
	List(ctx context.Context) ([]Lease, error)
	// Foresee returns the name that a session would be offered first, and changes nothing. Its
	// cost does not grow with the number of names.
	Foresee(ctx context.Context, q Inquiry) Prospect
	// Release makes a remembered or resting name fresh. It fails with [ErrInUse]
	// or [ErrUnknown] for any other, and with [ErrUnwritten] if a file has yet to show it.
	// It fails with [ErrChanged] if the name does not meet the condition, which it checks in the same step.
	Release(ctx context.Context, host, name string, only Condition) error
	Notebook
	// Remember gives names their owners, and returns a result for each. They count as used in
	// the order given, and after all others. It never changes a name that is in use.
	// After an error, there are results for those that are done.
	Remember(ctx context.Context, names []Ownership, how Import) ([]Result, error)
	// Estate returns what a store of the next process is to be opened with.
	Estate() Estate
	// Adopt goes on with a claim of the last process. No name must have been taken yet.
	Adopt(Holding) Claim
	// Close writes out what is pending, until ctx is done. No claim may be used after
	// it. Names that are still held stay so, for the next process.
	Close(ctx context.Context) error
}

// A Notebook keeps a few facts that are not names, as lastingly and as widely as
// its store keeps those.
type Notebook interface {
	// Notes returns them all, by key.
	Notes(ctx context.Context) (map[string]string, error)
	// SetNote writes one, which must not be empty. It fails unless the note has reached the store.
	SetNote(ctx context.Context, key, text string) error
	// TakeTurn keeps other proxies from the same turn until end is called or limit
	// has passed. end is nil if another has it.
	TakeTurn(ctx context.Context, key string, limit time.Duration) (end func(), err error)
}

// Why [Store.Release] may fail.
var (
	ErrInUse     = errors.New("the name is in use; end its session first")
	ErrUnknown   = errors.New("the name is neither remembered nor resting")
	ErrChanged   = errors.New("the name's owner or state has changed since it was shown")
	ErrUnwritten = errors.New("the change is in force, but would not outlast a restart until the lease file can be written")
)

// A Condition is what a caller has seen of a name. Every name meets the zero Condition.
type Condition struct {
	State State   `json:"state,omitempty"` // empty for any
	Owner *string `json:"owner,omitempty"` // nil for any, and empty for nobody
}

// MetBy reports whether a name with this state and owner is as the caller saw it.
func (c Condition) MetBy(state State, owner string) bool {
	return (c.State == "" || c.State == state) && (c.Owner == nil || *c.Owner == owner)
}

// A Lease is a name that is not fresh.
type Lease struct {
	Host, Name string
	State      State
	Session    string    // empty unless in use
	Owner      string    // empty if the name is nobody's
	Since      time.Time // when it entered the state
	// OnLoan says that the session is not the owner's, and does not make its client the owner.
	OnLoan bool `json:",omitempty"`
	// Borrower is the client of a name on loan, if its rule is sticky.
	Borrower string `json:",omitempty"`
	// Address is that of the client whose session took the name. It is empty unless the name
	// is in use, and also if an earlier release gave the name out.
	Address string `json:",omitempty"`
	// Elsewhere says that the session is on another proxy.
	Elsewhere bool `json:",omitempty"`
}

// A State says why a name is not fresh.
type State string

// The states of a [Lease].
const (
	InUse      State = "in use"
	Remembered State = "remembered"
	Resting    State = "resting"
)

// Health is an event that says that a store has fallen ill, or has recovered.
type Health interface {
	decode.Event
	Healthy() bool
	// Cause is nil if the store is healthy.
	Cause() error
}

// Warning is an event about a store that works, though not as well as it should.
type Warning struct{ Store, Text string }

// EventName implements [decode.Event].
func (*Warning) EventName() string { return "leases.warning" }

// Describe implements [decode.Describer].
func (w *Warning) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("store", w.Store)
	f.String("warning", w.Text)
	return decode.Warning
}

// Hooks are a store's ways out to the rest of the proxy. Either may be nil.
type Hooks struct {
	// Observer gets the store's events.
	Observer decode.Observer
	// End ends a session of this process without waiting for it, and reports
	// whether there was one. Without it there is no takeover.
	End func(session, reason string) bool
}

// Emit passes an event to the Observer, if there is one.
func (h Hooks) Emit(e decode.Event) {
	if h.Observer != nil {
		h.Observer.Observe(time.Now(), nil, e)
	}
}
