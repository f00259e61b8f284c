package proxy

import (
	"encoding/json"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A filter decides what passes between the client and the host. It is a [rewrite.Negotiation], or a
// rawFilter on a raw listener.
type filter interface {
	FromClient(p []byte, out *rewrite.Output)
	FromHost(p []byte, out *rewrite.Output)
	ClientClosed(out *rewrite.Output)
	ClientLost()
	HostClosed(out *rewrite.Output)
	Refuse(r rewrite.Refusal, out *rewrite.Output)
	Answer(a rewrite.Answers, out *rewrite.Output)
	Waiting() bool
	Settled() bool
	json.Marshaler
	Tick(out *rewrite.Output)
	Rule() (rule *policy.Rule, decided bool)
	Facts() policy.Facts
	Device() string
	Narrow(*policy.Policy) error
}

// A rawFilter passes every byte unchanged. It does not know the protocol, so it can refuse a client
// only by closing the connection.
type rawFilter struct {
	denial  *policy.Rule
	refused bool
}

func newRawFilter(p *policy.Policy, facts policy.Facts, out *rewrite.Output) *rawFilter {
	f := &rawFilter{denial: p.RawDenial(facts)}
	var verdict rewrite.Trial
	if f.denial != nil {
		verdict = rewrite.Trial{Rule: f.denial.Name, Refusal: &rewrite.Refusal{Outcome: decode.Denied, Reason: f.denial.Deny}}
	}
	if p.Trial {
		out.Events = append(out.Events, new(verdict))
	} else if verdict.Refusal != nil {
		f.Refuse(*verdict.Refusal, out)
	}
	return f
}

func (f *rawFilter) Refuse(r rewrite.Refusal, out *rewrite.Output) {
	if !f.refused {
		f.refused = true
		out.Refusal, out.ShutClient = &r, true
	}
}

func (*rawFilter) FromClient(p []byte, out *rewrite.Output) { out.ToHost = append(out.ToHost, p...) }
func (*rawFilter) FromHost(p []byte, out *rewrite.Output)   { out.ToClient = append(out.ToClient, p...) }
func (*rawFilter) ClientClosed(out *rewrite.Output)         { out.ShutHost = true }
func (*rawFilter) ClientLost()                              {}
func (*rawFilter) HostClosed(out *rewrite.Output)           { out.ShutClient = true }
func (*rawFilter) Answer(rewrite.Answers, *rewrite.Output)  {}
func (*rawFilter) Waiting() bool                            { return false }
func (f *rawFilter) Settled() bool                          { return !f.refused }
func (*rawFilter) MarshalJSON() ([]byte, error)             { return []byte("null"), nil }
func (*rawFilter) Tick(*rewrite.Output)                     {}
func (*rawFilter) Facts() policy.Facts                      { return policy.Facts{} }
func (f *rawFilter) Rule() (*policy.Rule, bool)             { return f.denial, true }
func (*rawFilter) Device() string                           { return "" }

func (f *rawFilter) Narrow(*policy.Policy) error {
	f.denial = nil
	return nil
}
