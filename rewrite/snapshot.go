package rewrite

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

type snapshot struct {
	Facts       policy.Facts
	Rule        int  // counted from 1, or 0 for none
	Applying    bool `json:",omitempty"`
	DecidedKind decode.Kind
	Objected    bool `json:",omitempty"` // on trial

	Client, Host streamSnapshot

	Environ, Terminal       stage
	ModesAsked, ModesAgreed uint8
	EnvironFirst            bool   `json:",omitempty"`
	CodePage                string `json:",omitempty"`
	Doubts                  *decode.Doubts

	Offered, Accepted, StandingIn, Answered, Requested bool   `json:",omitempty"`
	SentTerminal, SentAnyMode, TurnOver                bool   `json:",omitempty"`
	Seed                                               []byte `json:",omitempty"`

	// Until the device has started:
	Started, StartupAsked, ClientAsked, ClientTold bool   `json:",omitempty"`
	Retries, Collisions                            int32  `json:",omitempty"`
	Answer, Own                                    []byte `json:",omitempty"`

	Level    policy.Level
	Device   string   `json:",omitempty"`
	Supplied []string `json:",omitempty"`
}

type streamSnapshot struct {
	Scanner *decode.Scanner
	Sent    int32 `json:",omitempty"`
	Spoke   bool  `json:",omitempty"`
}

// Settled reports whether the negotiation has its rule and is in the middle of nothing,
// so that it can be marshalled.
func (n *Negotiation) Settled() bool {
	c, h := &n.client, &n.host
	switch {
	case n.phase != passing && n.phase != applying, n.Waiting(), n.awaitsVerdict(), c.closed, h.closed:
		return false
	}
	counts := n.counting != nil && !h.startup.started
	return !counts && !c.terminal.borrowed() && h.startup.raw == nil && (n.turn == noTurn || n.turn == turnOver) && len(n.held.replies) == 0
}

// MarshalJSON implements [json.Marshaler]. Its [Config] is left out, but for the facts. See
// [decode.Decoder.MarshalJSON].
func (n *Negotiation) MarshalJSON() ([]byte, error) {
	if !n.Settled() {
		return nil, errors.New("the negotiation has not settled")
	}
	c, h, w := &n.client, &n.host, &n.host.startup
	to := snapshot{
		Facts: n.cfg.Facts, Rule: 1 + slices.Index(n.cfg.Policy.Rules, n.rule), Applying: n.phase == applying, DecidedKind: n.decidedKind,
		Objected: n.trial != nil && n.trial.objected,

		Client: streamSnapshot{&c.scanner, c.sent, c.spoke}, Host: streamSnapshot{&h.scanner, h.sent, h.spoke},

		Environ: c.environ, Terminal: c.terminal.stage, ModesAsked: c.modes.asked, ModesAgreed: c.modes.agreed,
		EnvironFirst: c.environFirst, CodePage: c.codePage, Doubts: &c.doubts,

		Offered: h.offered, Accepted: h.accepted, StandingIn: h.standingIn, Answered: h.answered, Requested: h.request != nil,
		SentTerminal: n.held.sentTerminal, SentAnyMode: n.held.sentAnyMode, TurnOver: n.turn == turnOver,

		Started: w.started, StartupAsked: w.asked, ClientAsked: w.clientAsked, ClientTold: w.clientTold, Retries: w.retries, Collisions: w.collisions,
		Answer: h.vars.Append(nil), Own: n.editor.own.Append(nil),

		Level: n.editor.level, Device: n.editor.device, Supplied: n.editor.supplied,
	}
	if h.seed != nil {
		to.Seed = h.seed[:]
	}
	return json.Marshal(to)
}

// Resume goes on from a marshalled negotiation. cfg must have the policy that it began under.
func Resume(cfg Config, data []byte) (*Negotiation, error) {
	cfg.Deadline = cmp.Or(cfg.Deadline, DefaultDeadline)
	n := &Negotiation{cfg: cfg, phase: passing}
	c, h := &n.client, &n.host
	from := snapshot{Client: streamSnapshot{Scanner: &c.scanner}, Host: streamSnapshot{Scanner: &h.scanner}, Doubts: &c.doubts}
	switch err := json.Unmarshal(data, &from); {
	case err != nil:
		return nil, err
	case from.Rule < 0 || from.Rule > len(cfg.Policy.Rules) || from.Applying && from.Rule == 0:
		return nil, errors.New("the negotiation's rule is not in its policy")
	case !c.resume(from.Client) || !h.resume(from.Host):
		return nil, errors.New("the negotiation has sent more than it has had")
	}
	if n.cfg.Facts, n.decidedKind = from.Facts, from.DecidedKind; from.Rule > 0 {
		n.rule = cfg.Policy.Rules[from.Rule-1]
	}
	if cfg.Policy.Trial {
		n.trial = &trial{judged: true, objected: from.Objected}
	} else if from.Applying {
		n.phase = applying
		n.editor = editor{rule: n.rule, level: from.Level, device: from.Device, supplied: from.Supplied, own: varsIn(from.Own), barred: errTooLate}
	}
	c.environ, c.terminal.stage, c.modes = from.Environ, from.Terminal, modes{from.ModesAsked, from.ModesAgreed}
	c.environFirst, c.codePage = from.EnvironFirst, from.CodePage

	h.offered, h.accepted, h.standingIn, h.answered, h.vars = from.Offered, from.Accepted, from.StandingIn, from.Answered, varsIn(from.Answer)
	h.startup = startupWatch{
		started: from.Started, asked: from.StartupAsked, clientAsked: from.ClientAsked, clientTold: from.ClientTold,
		retries: from.Retries, collisions: from.Collisions,
	}
	if n.held.sentTerminal, n.held.sentAnyMode = from.SentTerminal, from.SentAnyMode; from.TurnOver {
		n.turn = turnOver
	}
	if from.Requested {
		h.request = new(decode.EnvironRequest)
	}
	if len(from.Seed) == len(h.seed) {
		h.seed = (*[8]byte)(from.Seed)
	}
	return n, nil
}

func (s *stream) resume(from streamSnapshot) (ok bool) {
	s.sent, s.spoke = from.Sent, from.Spoke
	return 0 <= s.sent && int(s.sent) <= len(s.scanner.Pending())
}

func varsIn(body []byte) decode.Vars {
	if len(body) == 0 {
		return nil
	}
	return decode.ParseVars(body)
}
