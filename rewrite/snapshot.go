package rewrite

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var (
	errUnsettled   = errors.New("the negotiation has not settled")
	errRuleMissing = errors.New("the negotiation's rule is not in its policy")
)

// A snapshot is a marshalled negotiation. Its field names are keys of hand-over format 1, which
// describes most states as flags.
type snapshot struct {
	Facts       policy.Facts
	Rule        int  // counted from 1, or 0 for none
	Applying    bool `json:",omitempty"`
	DecidedKind decode.Kind
	Objected    bool `json:",omitempty"` // in trial mode, the session would have been refused
	Renamed     bool `json:",omitempty"` // in trial mode, the proxy would have chosen the name

	Client, Host streamSnapshot

	Environ, Terminal       stage
	ModesAsked, ModesAgreed modeSet
	CodePage                string `json:",omitempty"`
	Doubts                  *decode.Doubts

	Offered, Accepted, StandingIn, Answered, Requested bool        `json:",omitempty"`
	SentTerminal, SentAnyMode, TurnOver                bool        `json:",omitempty"`
	Seed                                               []byte      `json:",omitempty"`
	Option                                             optionState `json:",omitempty"` // says more than Offered and Accepted
	WithheldDo, WithheldSend                           []byte      `json:",omitempty"`

	Started  bool `json:",omitempty"`
	Level    policy.Level
	Device   string   `json:",omitempty"`
	Supplied []string `json:",omitempty"`

	// These are only read. Release a0c238a writes them, because it moves a session whose device is
	// still starting.
	StartupAsked, ClientAsked, ClientTold bool   `json:",omitempty"`
	Retries, Collisions                   int32  `json:",omitempty"`
	Answer, Own                           []byte `json:",omitempty"`
}

type streamSnapshot struct {
	Scanner *decode.Scanner
	Sent    int32 `json:",omitempty"`
	Spoke   bool  `json:",omitempty"`
}

// MarshalJSON implements [json.Marshaler]. The negotiation must be settled. Of its [Config], only the
// facts are included. See [decode.Decoder.MarshalJSON].
func (n *Negotiation) MarshalJSON() ([]byte, error) {
	if !n.Settled() {
		return nil, errUnsettled
	}
	if n.decider != nil {
		return nil, errors.New("a program's Decide has a say in the negotiation, and no snapshot can hold that")
	}
	x := &n.environ
	to := snapshot{
		Facts: n.cfg.Facts, Rule: 1 + slices.Index(n.cfg.Policy.Rules, n.rule), DecidedKind: decode.KindOf(n.decidedFor),
		Objected: n.trial != nil && n.trial.stage == wouldRefuse, Renamed: n.trial != nil && n.trial.renamed,

		Client: n.client.snapshot(), Host: n.host.snapshot(),

		Environ: x.client, Terminal: n.terminal.client, ModesAsked: n.modes.asked, ModesAgreed: n.modes.agreed,
		CodePage: strconv.Itoa(x.codePage), Doubts: &x.doubts,

		Option: x.option, Offered: x.hostOffers(), Accepted: x.hostHasWill(), StandingIn: x.speaker == proxySpeaks,
		Answered: x.exchange == exchanged, Requested: x.requests > 0, WithheldDo: x.withheld.do, WithheldSend: x.withheld.send,
		SentTerminal: n.terminal.host == hasType, SentAnyMode: n.modes.sent != 0,
	}
	if x.seed != nil {
		to.Seed = x.seed[:]
	}
	if e := n.editor; e != nil {
		to.Applying, to.Started, to.TurnOver = true, e.startup.stage == started, e.attempt == tried
		to.Level, to.Device, to.Supplied = e.level, e.device, e.supplied
	}
	return json.Marshal(to)
}

// Resume rebuilds a negotiation from the result of [Negotiation.MarshalJSON]. cfg must have the policy
// that the negotiation began under, or the result of [policy.Policy.Narrow] on that policy for its
// client.
func Resume(cfg Config, data []byte) (*Negotiation, error) {
	cfg.Deadline = cmp.Or(cfg.Deadline, DefaultDeadline)
	n := &Negotiation{cfg: cfg, phase: relaying}
	from := snapshot{Client: n.client.snapshot(), Host: n.host.snapshot(), Doubts: &n.environ.doubts}
	switch err := json.Unmarshal(data, &from); {
	case err != nil:
		return nil, err
	case from.Rule < 0 || from.Rule > len(cfg.Policy.Rules) || from.Applying && from.Rule == 0:
		return nil, errRuleMissing
	case !n.client.resume(from.Client) || !n.host.resume(from.Host):
		return nil, errors.New("the negotiation has sent more than it has had")
	}
	n.cfg.Facts, n.decidedFor = from.Facts, from.decidedFor()
	if from.Rule > 0 {
		n.rule = cfg.Policy.Rules[from.Rule-1]
	}
	switch {
	case !cfg.Policy.Trial && n.rule != nil && n.rule.Deny != "":
		return nil, errRuleMissing
	case cfg.Policy.Trial && from.Objected:
		n.trial = &trial{stage: wouldRefuse}
	case cfg.Policy.Trial:
		n.trial = &trial{stage: judged, renamed: from.Renamed}
	case from.Applying:
		n.editor = from.editor(n.rule)
	}
	from.resumeEnviron(&n.environ)
	n.terminal.client = from.Terminal
	n.modes = modes{asked: from.ModesAsked, agreed: from.ModesAgreed, sent: from.ModesAgreed}
	if from.SentTerminal {
		n.terminal.host = hasType
	}
	return n, nil
}

func (s *snapshot) decidedFor() string {
	if decode.KindOf(s.Facts.Terminal) == s.DecidedKind {
		return s.Facts.Terminal
	}
	return map[decode.Kind]string{decode.Display: someDisplay, decode.Printer: somePrinter}[s.DecidedKind]
}

func (s *snapshot) resumeEnviron(x *environ) {
	x.client, x.withheld.do, x.withheld.send = s.Environ, s.WithheldDo, s.WithheldSend
	x.codePage, _ = strconv.Atoi(s.CodePage)
	switch {
	case s.Option != unmentioned:
		x.option = s.Option
	case s.Offered && s.Accepted:
		x.option = enabled
	case s.Offered:
		x.option = invited
	case s.Accepted:
		x.option = offered
	}
	if s.StandingIn {
		x.speaker = proxySpeaks
	}
	if s.Answered {
		x.exchange = exchanged
	}
	if s.Requested {
		x.requests = 1
	}
	if len(s.Seed) == len(x.seed) {
		x.seed = (*[8]byte)(s.Seed)
	}
}

func (s *snapshot) editor(rule *policy.Rule) *editor {
	e := newEditor(rule, s.Level)
	e.device, e.supplied = s.Device, s.Supplied
	if s.TurnOver {
		e.attempt = tried
	}
	switch {
	case s.Started:
		e.startup.stage = started
	case s.Answered:
		e.startup = s.startup()
		e.answer.vars = s.clientVars(rule)
	}
	return e
}

func (s *snapshot) startup() startup {
	w := startup{stage: starting, retries: s.Retries, collisions: s.Collisions}
	if s.ClientTold {
		w.stage = failed
	}
	if s.ClientAsked {
		w.askedBy = clientAsked
	} else if s.StartupAsked {
		w.askedBy = proxyAsked
	}
	return w
}

// clientVars reconstructs the client's variables from the last answer to the host, well enough to
// answer a collision.
func (s *snapshot) clientVars(rule *policy.Rule) decode.Vars {
	vars := decode.ParseVars(s.Answer)
	for _, name := range mappedVariables(rule) {
		vars = without(vars, name)
	}
	if !s.ClientAsked {
		vars = without(vars, decode.VarConfirm)
	}
	return append(vars, decode.ParseVars(s.Own)...)
}

func (s *stream) snapshot() streamSnapshot { return streamSnapshot{&s.scanner, s.sent, s.spoke} }

func (s *stream) resume(from streamSnapshot) (ok bool) {
	s.sent, s.spoke = from.Sent, from.Spoke
	return 0 <= s.sent && int(s.sent) <= len(s.scanner.Pending())
}
