// Package lease hands out device names, so that no two sessions to one host hold the same name, and remembers
// which client had each name.
//
// A name is in one of four states. It is in use while a session holds it. It is remembered while no session
// holds it, but it is kept for its owner, a client of a sticky rule. It is resting for a short time after the
// host has hung up on it. Otherwise it is fresh, and nothing is stored about it. A name in use is on loan if
// the session's client is not its owner.
//
// [Store] is the contract, and [Table] implements it in memory. Package boltstore adds a file, and package
// redisstore shares the names between proxies. Package leasetest tests each store against the contract.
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
	// RestTime is how long a name rests after the host has hung up on it.
	RestTime = time.Minute
	// MaxRemembered bounds the remembered names of one host, since clients can
	// invent both owners and, through a pattern such as {user}, names.
	MaxRemembered = 250_000
)

// A Store keeps the device names of every host. It is safe for concurrent use.
//
// A session is never offered the same name twice. It is offered the names of its rule's pool in this order:
//
//  1. at the first try, if the rule has takeover: the lowest name that the session's client (see
//     [policy.Rule.Owner]) owns and is using in another session;
//  2. the lowest of its client's names that is remembered or resting;
//  3. the lowest fresh name;
//  4. the remembered name that has gone longest unused;
//  5. a resting name.
//
// An optional pool stops at step 3. If the host has hung up on a client's name because it is busy, or has kept
// hanging up on it, the client's next session gets that name only at step 5.
//
// A temporary fault never changes a name's owner. A client becomes the owner of a name only in these cases,
// and has any other name on loan:
//
//   - The client owns no name in the pool, and the name has no owner.
//   - The client owns no name in the pool, this is the session's first try, and no name of the
//     pool is resting or on loan.
//   - The client is using all of its own names, the rule has no takeover, and the name has no
//     owner and is higher than the client's lowest.
//
// If a session rests its name, or gives it up for another, the host has turned that name down. The name then
// goes back to the owner that it had before that try, if any.
type Store interface {
	// Claim returns one session's access to the names of a host, which is a [Claim].
	Claim(host *policy.Host, session string) rewrite.Names
	// List returns every name that is not fresh, by host and then by name.
	List(ctx context.Context) ([]Lease, error)
	// Foresee returns the name that a session would be offered first, and changes nothing. Its
	// cost does not grow with the number of names.
	Foresee(ctx context.Context, q Inquiry) Prospect
	// Release makes a remembered or resting name fresh. For any other name it fails with [ErrInUse] or
	// [ErrUnknown]. It fails with [ErrChanged] if the name does not meet the condition; the check and the
	// release are one atomic step. It returns [ErrUnwritten] if the name was released, but the lease file does
	// not show that yet.
	Release(ctx context.Context, host, name string, only Condition) error
	Notebook
	// Remember gives names their owners, and returns a result for each. The names count as used in the order
	// given, and more recently than all others. A name that is in use is never changed. After an error, there
	// are results only for the names that were done.
	Remember(ctx context.Context, names []Ownership, how Import) ([]Result, error)
	// Estate returns the state that the next process needs to open its store in an upgrade.
	Estate() Estate
	// Adopt continues a session's claim from the process before an upgrade. It must be called before any
	// session takes a name.
	Adopt(Holding) Claim
	// Close writes out what is pending, until ctx is done. No claim may be used afterwards. Names that
	// sessions still hold are not released, so that the next process can adopt them.
	Close(ctx context.Context) error
}

// A Notebook keeps a few notes beside the names. A note lasts as long as the store's names do, and is shared
// by the same proxies.
type Notebook interface {
	// Notes returns all the notes, by key.
	Notes(ctx context.Context) (map[string]string, error)
	// SetNote writes a note, whose text must not be empty. It fails unless the note has reached the store.
	SetNote(ctx context.Context, key, text string) error
	// TakeTurn takes a lock named key that all the proxies share. The lock is held until end is called or
	// limit has passed. end is nil if the lock is already taken.
	TakeTurn(ctx context.Context, key string, limit time.Duration) (end func(), err error)
}

// These are the errors of [Store.Release].
var (
	ErrInUse     = errors.New("the name is in use; end its session first")
	ErrUnknown   = errors.New("the name is neither remembered nor resting")
	ErrChanged   = errors.New("the name's owner or state has changed since it was shown")
	ErrUnwritten = errors.New("the change is in force, but would not outlast a restart until the lease file can be written")
)

// A Condition is the state and owner that a caller expects a name to have. Every name meets the zero
// Condition.
type Condition struct {
	State State   `json:"state,omitempty"` // empty for any
	Owner *string `json:"owner,omitempty"` // nil for any, and empty for nobody
}

// MetBy reports whether a name with this state and owner is as the caller saw it.
func (c Condition) MetBy(state State, owner string) bool {
	return (c.State == "" || c.State == state) && (c.Owner == nil || *c.Owner == owner)
}

// A Lease describes a name that is not fresh.
type Lease struct {
	Host, Name string
	State      State
	Session    string    // empty unless in use
	Owner      string    // empty if the name has no owner
	Since      time.Time // when it entered the state
	// OnLoan says that the session's client is not the name's owner, and does not become the owner.
	OnLoan bool `json:",omitempty"`
	// Borrower is the client that has the name on loan. It is empty unless that client's rule is sticky.
	Borrower string `json:",omitempty"`
	// Address is the address of the client whose session took the name. It is empty unless the name is in use.
	// It is also empty if an earlier release gave the name out.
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

// Health is an event that says that a store has failed, or has recovered.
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

// Hooks are the calls that a store makes to the rest of the proxy. Either may be nil.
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
