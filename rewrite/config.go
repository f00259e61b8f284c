package rewrite

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Config holds what a [Negotiation] needs to know about its session.
type Config struct {
	// Policy and Host are required. The negotiation modifies neither.
	Policy *policy.Policy
	Host   *policy.Host
	// Facts has what is known when the client is accepted: its address, listener, TLS and certificate,
	// and the time. The negotiation learns the other facts from the client.
	Facts policy.Facts
	// Session is the id that a refused user is shown.
	Session string
	// Deadline bounds every wait. Zero means [DefaultDeadline].
	Deadline time.Duration
	// Refusal, if not nil, makes [New] refuse the session before any rule is tried.
	Refusal *Refusal
	// Witness, if not nil, is shown the client's variables.
	Witness Witness

	// Decide, if not nil, is asked about each client that no rule denies, once the client has sent all
	// its facts. Its decision changes the matching rule, as described at [policy.Rule.With]. An error
	// refuses the session.
	//
	// If the client later gives other facts, Decide is asked again. That answer can let the new facts
	// pass or stop them, but cannot change the rule. Decide is not asked under a policy in trial mode.
	// A negotiation that has asked it cannot be marshalled.
	Decide Decider

	// CallerServes says that the caller serves [Output.Requests] itself, at a time when it can afford
	// to wait. If it is false, each method of the negotiation serves the requests from Decide, Names
	// and Guard before it returns.
	CallerServes bool
	// Names leases device names. It may be nil if neither a rule nor Decide names devices.
	Names Names
	// Guard says whether a stored password may be sent, and gives the host's password level. If it is
	// nil, no stored password is sent, and Host.PasswordLevel is used. Its Level method is called even
	// under CallerServes, and so must not block.
	Guard Guard
	// Quota counts the session against its rule's MaxSessions. If it is nil, that limit does not
	// apply.
	Quota Quota
	// Forecast takes the place of Names under a policy in trial mode. If it is nil, the first name of
	// a pool stands for the name that would be leased.
	Forecast Forecast
	// Barred is for trial mode. If it is not nil, the trial assumes that the rule's stored password
	// would not be sent, and gives this as the reason.
	Barred error
}

// A Decider is a program's own way to decide what happens to a client. Its method may block.
type Decider interface {
	Decide(policy.Facts) (policy.Decision, error)
}

// A Witness gets the variables of each IS or INFO as the client sent them, secrets included.
type Witness interface {
	Heard(decode.Vars)
}

// Output collects what a [Negotiation] wants its caller to do. The negotiation's methods append to it,
// so the caller resets it once it has acted.
type Output struct {
	// ToClient and ToHost are the bytes to write to each side.
	ToClient, ToHost []byte
	// Events are to be reported to the session's observers.
	Events []decode.Event
	// Vars holds the variables of each IS or INFO in ToHost, secrets included, for
	// [decode.Decoder.FeedParsed]. It is valid until the negotiation's next call.
	Vars []decode.Vars
	// ShutClient and ShutHost ask for that side's connection to be closed for writing, after its bytes
	// are written.
	ShutClient, ShutHost bool
	// Refusal is set when the session is refused. The caller must then close the connection to the
	// host, and go on serving the client until ShutClient, so that the client is told why.
	//
	// It is normally set only once. If the refusal was for an unreachable host, and a rule then turns
	// out to deny the client, it is set a second time.
	Refusal *Refusal
	// Requests stays zero unless [Config].CallerServes is set.
	Requests Requests
}

// Reset empties o, keeping its buffers.
func (o *Output) Reset() {
	clear(o.Events)
	clear(o.Vars)
	*o = Output{ToClient: o.ToClient[:0], ToHost: o.ToHost[:0], Events: o.Events[:0], Vars: o.Vars[:0]}
}

// sendVars appends an IS or INFO for the host, and the variables in it.
func (o *Output) sendVars(raw []byte, vars decode.Vars) {
	o.ToHost = append(o.ToHost, raw...)
	o.Vars = append(o.Vars, vars)
}

func (o *Output) report(e decode.Event) { o.Events = append(o.Events, e) }
