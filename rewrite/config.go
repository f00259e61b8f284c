package rewrite

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Config is what a [Negotiation] needs to know about its session.
type Config struct {
	Policy *policy.Policy
	Host   *policy.Host
	// Facts are those known at accept: the client's address, listener, TLS and
	// certificate, and the time. The rest is learned from the client.
	Facts policy.Facts
	// Session is the id that a refused user is shown.
	Session string
	// Deadline bounds every wait. Zero means [DefaultDeadline].
	Deadline time.Duration
	// Refusal, unless nil, has [New] refuse the session before any rule is asked.
	Refusal *Refusal
	// Witness may be nil.
	Witness Witness

	// Decide, unless nil, is asked about a client that no rule denies, once the client has said
	// all that it will. Its decision changes the matching rule, as [policy.Rule.With] has it.
	// It is asked again if the client later claims other facts, and that answer can only let
	// the claim pass or stop it. An error refuses the session. Under a policy that is on trial
	// it is not asked. A negotiation that has asked it cannot be marshalled.
	Decide Decider

	// CallerServes says that the caller serves [Output.Requests], at a time when it can afford
	// to wait. Otherwise each method serves them from Decide, Names and Guard before it returns.
	CallerServes bool
	// Names may be nil if neither a rule nor Decide names devices.
	Names Names
	// Guard may be nil. Then no stored password is sent, and the Host's own password level
	// holds. Its Level is asked even under CallerServes, and so must not block.
	Guard Guard
	// Quota may be nil. Then no rule's MaxSessions applies.
	Quota Quota
	// Forecast takes the place of Names under a policy that is on trial. If it is nil, the first
	// name of a pool stands for the one that would be leased.
	Forecast Forecast
	// Barred, unless nil, is why a trial is to take it that the rule's stored password is not sent.
	Barred error
}

// A Decider is a program that says what becomes of a client. It may take its time.
type Decider interface {
	Decide(policy.Facts) (policy.Decision, error)
}

// A Witness gets the variables of each IS or INFO as the client sent them, secrets included.
type Witness interface {
	Heard(decode.Vars)
}

// Output collects what a [Negotiation] wants done. Its methods append to it.
type Output struct {
	ToClient, ToHost []byte
	Events           []decode.Event
	// Vars holds the variables of each IS or INFO in ToHost, secrets included, for
	// [decode.Decoder.FeedParsed]. It is valid until the negotiation's next call.
	Vars []decode.Vars
	// ShutClient and ShutHost ask for that leg to be closed for writing, once
	// its bytes are written.
	ShutClient, ShutHost bool
	// Refusal is set once, when the session is refused. Close the host leg, and
	// go on serving the client until ShutClient, so that it is told why. If the host
	// was unreachable, it is set once more should a rule then turn out to deny the client.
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
	o.ToHost, o.Vars = append(o.ToHost, raw...), append(o.Vars, vars)
}

func (o *Output) report(e decode.Event) { o.Events = append(o.Events, e) }
