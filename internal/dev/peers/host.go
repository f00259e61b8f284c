package peers

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

// The one profile that every host has.
const (
	User     = "PAT"
	Password = "SESAME42"
)

// An Offer is the moment when a host says DO NEW-ENVIRON.
type Offer string

// The offers.
const (
	Bundled       Offer = "with DO TERMINAL-TYPE"
	Reversed      Offer = "behind DO TERMINAL-TYPE"
	AwaitsConsent Offer = "first, and awaits WILL or WONT"
	AwaitsVars    Offer = "first, and awaits the variables"
	AfterType     Offer = "once it has the terminal type"
	Declines      Offer = "never, and says DONT"
	Ignores       Offer = "never, and ignores WILL"
)

// HostTraits are the choices that the RFCs leave to a host.
type HostTraits struct {
	Offer         Offer
	Greets        bool // with a line of text
	Extras        bool // it negotiates options that have nothing to do with 5250
	StepwiseModes bool
	Seeds         []string // one for each SEND that it makes; an empty one is left out
	EscapesSeed   bool
	TakesUnasked  bool // an INFO, or an IS that it has not asked for
	Lenient       bool // about a name's letter case and padding
	FirstWins     bool // of two entries in one reply
	Withdraws     bool // NEW-ENVIRON, once the device has started
	Busy          []string
	RecordLast    bool // a collision's startup record follows its SEND
	Level         int
}

// NewHostTraits picks a host's traits at random.
func NewHostTraits(rng *rand.Rand) HostTraits {
	t := HostTraits{
		Offer:  Pick(rng, Bundled, Bundled, Bundled, Bundled, Reversed, Reversed, AwaitsConsent, AwaitsVars, AwaitsVars, AfterType, Declines, Ignores),
		Greets: oneIn(rng, 8), Extras: oneIn(rng, 4), StepwiseModes: oneIn(rng, 3),
		Seeds: []string{randomSeed(rng)}, EscapesSeed: oneIn(rng, 2), TakesUnasked: oneIn(rng, 2),
		Lenient: oneIn(rng, 2), FirstWins: oneIn(rng, 3), Withdraws: oneIn(rng, 6),
		Busy: Pick(rng, nil, nil, []string{"WH1"}, []string{"WH1", "WH2", "MINE"}), RecordLast: oneIn(rng, 2), Level: Pick(rng, 0, 2),
	}
	switch rng.IntN(10) {
	case 0:
		t.Seeds = []string{""}
	case 1:
		t.Seeds = append(t.Seeds, Pick(rng, "", t.Seeds[0], randomSeed(rng), randomSeed(rng)))
	}
	return t
}

// TakesVariables reports whether the host has NEW-ENVIRON at all.
func (t HostTraits) TakesVariables() bool { return t.Offer != Declines && t.Offer != Ignores }

// A Variable is an entry of an IS or INFO, with its escapes removed.
type Variable struct {
	Name, Value string
	Defined     bool
}

// A Device is what a host has made of a session.
type Device struct {
	Terminal string
	// Vars holds the entry that the host used for each variable's name.
	Vars map[string]Variable
	// SignOn is empty, "clear", "substitute" or "wrong".
	SignOn string
}

// A Host creates the device as soon as it has the terminal type and the modes (RFC 2877 §3).
type Host struct {
	HostTraits
	wire
	// Device is nil until there is one.
	Device *Device
	// Entries holds all that it has been sent, whenever that was.
	Entries []Variable
	// Keys counts the client's records.
	Keys   int
	HungUp bool

	vars           map[string]Variable
	terminal, seed string
	sends, answers int
	askedType      bool
	refused        bool   // the client has said WONT NEW-ENVIRON
	collided       string // the last name that was busy
	awaitsName     bool
}

// NewHost returns a host whose first output opens the negotiation.
func NewHost(traits HostTraits) *Host {
	h := &Host{HostTraits: traits, wire: newWire(), vars: map[string]Variable{}}
	if h.Greets {
		h.unsent = []byte(greeting)
	}
	if h.Extras {
		h.say(will, goAhead)
		h.say(do, windowSize)
	}
	if h.Offer == Reversed {
		h.say(do, terminalType)
	}
	if h.TakesVariables() && h.Offer != AfterType {
		h.say(do, newEnviron)
	}
	h.advance()
	return h
}

// Input takes bytes from the client.
func (h *Host) Input(p []byte) {
	h.read(p, func(m Message) {
		if !h.HungUp {
			h.take(m)
			h.advance()
		}
	})
}

// AwaitsWont reports whether its DONT NEW-ENVIRON has had no answer.
func (h *Host) AwaitsWont() bool { return h.Withdraws && h.Device != nil && h.environIsOn() }

func (h *Host) environIsOn() bool { return h.heard[[2]byte{will, newEnviron}] }

func (h *Host) take(m Message) {
	switch {
	case m.command == eor:
		h.Keys++
		h.write(Message{command: eor, body: screen})
	case m.isSub(terminalType, is) && h.askedType && h.terminal == "":
		h.terminal = m.body[1:]
	case m.isSub(newEnviron, is), m.isSub(newEnviron, info):
		h.takeVars(m)
	case m.command == sb, m.option == newEnviron && h.Offer == Ignores:
	case m.option == newEnviron && h.Withdraws && h.Device != nil:
		h.heard[[2]byte{will, newEnviron}] = h.environIsOn() && m.command == will
	case m.option == newEnviron:
		h.refused = h.refused || m.command == wont
		h.negotiate(m, h.TakesVariables())
	default:
		h.negotiate(m, m.isMode() || m.option == terminalType || m.option == goAhead || m.option == windowSize && h.Extras)
	}
}

func (h *Host) takeVars(m Message) {
	entries := h.parse(m.body[1:])
	h.Entries = append(h.Entries, entries...)
	isAnswer := m.body[0] == is && (h.answers < h.sends || h.awaitsName)
	if !h.environIsOn() || h.Device != nil || !isAnswer && !h.TakesUnasked {
		return
	}
	if isAnswer {
		h.answers, h.awaitsName = min(h.answers+1, h.sends), false
	}
	if h.FirstWins {
		slices.Reverse(entries)
	}
	for _, v := range entries {
		if h.Lenient {
			v.Name = strings.ToUpper(strings.TrimSpace(v.Name))
		}
		h.vars[v.Name] = v
	}
}

// parse reads an IS or INFO. It recognises an unescaped echo of the host's own seed, which IBM's clients send.
func (h *Host) parse(body string) (entries []Variable) {
	for _, seed := range h.Seeds {
		if seed != "" {
			body = strings.NewReplacer("\x03IBMRSEED"+escape(seed), "", "\x03IBMRSEED"+seed, "").Replace(body)
		}
	}
	for i := 0; i < len(body); i++ {
		c := body[i]
		if c == codeVar || c == codeUserVar {
			entries = append(entries, Variable{})
			continue
		}
		v := &entries[len(entries)-1]
		if c == codeValue && !v.Defined {
			v.Defined = true
			continue
		} else if c == codeEsc && i+1 < len(body) {
			i++
		}
		if v.Defined {
			v.Value += body[i : i+1]
		} else {
			v.Name += body[i : i+1]
		}
	}
	return slices.DeleteFunc(entries, func(v Variable) bool { return v.Name == "" })
}

func (h *Host) advance() {
	if h.Device != nil || h.awaitsName {
		return
	}
	if h.environIsOn() && h.sends == h.answers && h.sends < len(h.Seeds) {
		h.askForVars()
	}
	hasVars := h.refused || h.answers == len(h.Seeds)
	if h.Offer == AwaitsVars && !hasVars || h.Offer == AwaitsConsent && !h.refused && !h.environIsOn() {
		return
	}
	h.say(do, terminalType)
	if h.heard[[2]byte{will, terminalType}] && !h.askedType {
		h.askedType = true
		h.write(Message{sb, terminalType, "\x01"})
	}
	// A host that asks twice means to have the second answer.
	if h.terminal == "" || h.sends > 1 && !hasVars {
		return
	}
	if h.Offer == AfterType && !h.refused {
		h.say(do, newEnviron)
	}
	agreed := true
	for _, mode := range modes {
		if agreed || !h.StepwiseModes {
			h.say(mode[0], mode[1])
		}
		agreed = agreed && h.heard[[2]byte{partner(mode[0]), mode[1]}]
	}
	if agreed {
		h.createDevice()
	}
}

func (h *Host) askForVars() {
	request, seed := "\x01", h.Seeds[h.sends]
	if seed != "" && h.EscapesSeed {
		request += "\x03IBMRSEED" + escape(seed)
	} else if seed != "" {
		request += "\x03IBMRSEED" + seed
	}
	if seed != "" {
		h.seed = seed
	}
	h.sends++
	h.write(Message{sb, newEnviron, request + "\x00\x03"})
}

// screen clears the display and reads, and has an IAC in it.
const screen = "\x00\x13\x12\xa0\x00\x00\x04\x00\x00\x03\x04\x40\x04\x11\x00\xff\x04\x52\x00"

func (h *Host) createDevice() {
	name := h.vars["DEVNAME"].Value
	switch {
	case name != "" && name == h.collided:
		h.HungUp = true // RFC 2877 §6
	case slices.Contains(h.Busy, name):
		h.collided, h.awaitsName = name, true
		if !h.RecordLast {
			h.report("8902")
		}
		h.write(Message{sb, newEnviron, "\x01\x03DEVNAME"})
		if h.RecordLast {
			h.report("8902")
		}
	default:
		h.Device = &Device{Terminal: h.terminal, Vars: h.vars, SignOn: h.signOn()}
		h.report("I902")
		h.write(Message{command: eor, body: screen})
		if h.AwaitsWont() {
			h.write(Message{command: dont, option: newEnviron})
		}
	}
}

func (h *Host) report(code string) {
	if h.vars["IBMSENDCONFREC"].Value == "YES" || IsPrinter(h.terminal) {
		record := (&decode.Startup{Code: code}).Append(nil)
		h.write(Message{command: eor, body: string(record[:len(record)-2])})
	}
}

func (h *Host) signOn() string {
	given, hasPassword := h.vars["IBMSUBSPW"]
	seed, user := h.vars["IBMRSEED"].Value, h.vars["USER"].Value
	switch {
	case !hasPassword:
		return ""
	case strings.Trim(seed, "\x00") == "":
		if given.Value == Password && strings.EqualFold(user, User) {
			return "clear"
		}
	case len(seed) == 8 && h.seed != "" && user == User && given.Value == substitute(h.Level, h.seed, seed):
		return "substitute"
	}
	return "wrong"
}

func substitute(level int, hostSeed, clientSeed string) string {
	value, _ := password.Substitute(level, User, Password, [8]byte([]byte(hostSeed)), [8]byte([]byte(clientSeed))) // those are valid
	return string(value)
}

// IsPrinter is for the terminal types that clients here have.
func IsPrinter(terminal string) bool { return terminal == "IBM-3812-1" || terminal == "IBM-5553-B01" }
