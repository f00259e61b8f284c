package peers

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A Consent is the moment when a client says WILL NEW-ENVIRON.
type Consent string

// The consents. A client that is late holds back the modes until it has given its variables,
// as RFC 2877 §3 asks.
const (
	Refuses      Consent = "never, and says WONT"
	Unheeding    Consent = "never, and says nothing"
	Unasked      Consent = "as it connects"
	AtOnce       Consent = "when it is asked"
	BehindType   Consent = "behind its terminal type"
	AtFirstMode  Consent = "when it is asked for a mode"
	BehindScreen Consent = "when it has a screen"
)

// A Delivery is how a client gives its variables.
type Delivery string

// The deliveries.
const (
	Answers     Delivery = "in an IS, for each SEND"
	AlsoEarly   Delivery = "behind its WILL, and for each SEND"
	OnlyEarly   Delivery = "behind its WILL, and never again"
	Informs     Delivery = "in an INFO, for each SEND"
	Splits      Delivery = "in an INFO behind its WILL and an IS for each SEND"
	AddsLater   Delivery = "in an IS for each SEND, and an INFO behind that"
	AwaitsModes Delivery = "in an IS, when it is asked for a mode"
)

// ClientTraits are the choices that the RFCs leave to a client, and some liberties that real ones take.
type ClientTraits struct {
	Terminal    string
	Consent     Consent
	Delivery    Delivery
	OffersModes bool // as it connects
	OffersType  bool // with WILL, as it connects
	BlurtsType  bool // with an IS too, and then the modes if it offers those
	Extras      bool
	EchoesSeed  bool // unescaped
	Withdraws   bool // NEW-ENVIRON, once it has a screen
	Counts      bool // after a collision
	// Password is empty, "clear", "substitute" or "empty".
	Password string
	Level    int
	// Vars has the names as the RFC spells them. Spellings has each as this client does, with its type code.
	Vars      []Variable
	Spellings map[string]string
	EmptySeed string // the entry that goes with a clear password
	OwnSeed   string
}

// NewClientTraits picks a client's traits at random, for a host at a password level.
func NewClientTraits(rng *rand.Rand, level int) ClientTraits {
	t := ClientTraits{
		Terminal:    Pick(rng, "IBM-3179-2", "IBM-3179-2", "IBM-3477-FC", "IBM-5555-C01", "IBM-3812-1", "IBM-5553-B01"),
		Consent:     Pick(rng, Refuses, Unheeding, Unasked, Unasked, AtOnce, AtOnce, AtOnce, AtOnce, BehindType, BehindType, AtFirstMode, BehindScreen),
		Delivery:    Pick(rng, Answers, Answers, Answers, Answers, AlsoEarly, OnlyEarly, Informs, Splits, AddsLater, AwaitsModes),
		OffersModes: oneIn(rng, 5), OffersType: oneIn(rng, 4), Extras: oneIn(rng, 4), EchoesSeed: oneIn(rng, 3),
		Withdraws: oneIn(rng, 8), Counts: oneIn(rng, 2), Level: level,
		Spellings: map[string]string{}, OwnSeed: randomSeed(rng),
		EmptySeed: Pick(rng, "", "\x03IBMRSEED\x01", "\x03IBMRSEED", "\x03IBMRSEED\x01"+escape(strings.Repeat("\x00", 8)), "\x03IBMRSEED\x01\x02"+strings.Repeat("\x00", 8)),
	}
	// A type that comes twice may make a VT device at once, so no proxy can let it pass before
	// the variables. A client that breaks RFC 1091 in this way must not wait with those.
	waits := t.Delivery == AwaitsModes || t.Delivery == AddsLater || t.Consent == AtFirstMode
	t.BlurtsType = t.OffersType && oneIn(rng, 2) && !waits
	candidates := []Variable{
		{"DEVNAME", Pick(rng, "MINE", "MINE", "WH1", "WH3", ""), true}, {"ID", "42", true}, {"SITE/BAY", "7", true}, {"ACCT", "", false},
		{"NOTE", "a\x00b\x03c\xff", true}, {"IBMFONT", "12", true},
	}
	if !IsPrinter(t.Terminal) {
		t.Password = Pick(rng, "", "clear", "clear", "clear", "substitute", "empty")
		candidates = append(candidates[:5], Variable{"IBMCURLIB", Pick(rng, "MYLIB", "WHLIB"), true}, Variable{"IBMIMENU", Pick(rng, "MYMENU", ""), true}, Variable{"IBMPROGRAM", "QCMD", true})
	}
	t.Vars = slices.DeleteFunc(candidates, func(Variable) bool { return oneIn(rng, 3) })
	if t.Password != "" {
		user := User
		if t.Password == "clear" && oneIn(rng, 4) {
			user = strings.ToLower(user)
		}
		t.Vars = append(t.Vars, Variable{"USER", user, true}, Variable{Name: "IBMSUBSPW"})
	}
	if len(t.Vars) > 0 && oneIn(rng, 6) {
		t.Vars = append(t.Vars, t.Vars[rng.IntN(len(t.Vars))])
	}
	rng.Shuffle(len(t.Vars), func(i, j int) { t.Vars[i], t.Vars[j] = t.Vars[j], t.Vars[i] })
	isOdd := oneIn(rng, 3)
	for _, v := range t.Vars {
		name := v.Name
		if isOdd {
			name = Pick(rng, name, name, strings.ToLower(name), name+" ", " "+name, name[:1]+"\x02"+name[1:])
		}
		t.Spellings[v.Name] = Pick(rng, "\x00", "\x03", "\x03") + name
	}
	return t
}

// A Client negotiates as its traits say, and presses a key at its first screen.
type Client struct {
	ClientTraits
	wire
	// Screens counts the host's records, but for startup records.
	Screens, Startups int

	rawSeed, seed string
	requests      int       // SENDs that it has yet to answer
	gaveVars      bool      // or will never be asked for them
	modeQuestions []Message // that it has yet to answer
	sentType      bool
	askedForMode  bool
	collisions    int
	withdrew      bool
}

// NewClient returns a client whose first output has whatever it sends without being asked.
func NewClient(traits ClientTraits) *Client {
	c := &Client{ClientTraits: traits, wire: newWire()}
	if c.Extras {
		c.say(do, goAhead)
		c.say(do, echo)
	}
	if !c.BlurtsType {
		c.offerModes()
	}
	if c.OffersType {
		c.say(will, terminalType)
	}
	if c.Consent == Unasked {
		c.consent()
	}
	if c.BlurtsType {
		c.write(Message{sb, terminalType, "\x00" + c.Terminal})
		c.offerModes()
	}
	return c
}

// Input takes bytes from the host.
func (c *Client) Input(p []byte) {
	c.read(p, func(m Message) {
		c.take(m)
		c.advance()
	})
}

// AwaitsDont reports whether its WONT NEW-ENVIRON has had no answer.
func (c *Client) AwaitsDont() bool { return c.withdrew && c.isInvited() }

func (c *Client) isInvited() bool { return c.heard[[2]byte{do, newEnviron}] }

func (c *Client) isWilling() bool { return c.said[[2]byte{will, newEnviron}] }

func (c *Client) offerModes() {
	for _, mode := range slices.Backward(modes) {
		if c.OffersModes {
			c.say(partner(mode[0]), mode[1])
		}
	}
}

func (c *Client) take(m Message) {
	switch {
	case m.command == eor && m.body[4]&0x80 != 0:
		c.Startups++
	case m.command == eor:
		c.Screens++
		if c.Screens == 1 {
			c.write(Message{command: eor, body: "\x00\x0d\x12\xa0\x00\x00\x04\x00\x00\x03\x01\xff\xf1"})
		}
	case m.isSub(terminalType, send):
		c.sentType = true
		c.write(Message{sb, terminalType, "\x00" + c.Terminal})
	case m.isSub(newEnviron, send) && c.isWilling():
		c.takeRequest(m.body[1:])
	case m.command == sb:
	case m.isMode():
		c.modeQuestions, c.askedForMode = append(c.modeQuestions, m), true
	case m.option != newEnviron:
		c.negotiate(m, m.option == terminalType || m.option == goAhead)
	case m.command == dont, c.Consent == Refuses:
		c.gaveVars = true
		c.negotiate(m, false)
	default:
		c.heard[[2]byte{do, newEnviron}] = true
	}
}

func (c *Client) takeRequest(body string) {
	if body == "\x03DEVNAME" {
		if c.Counts {
			c.collisions++
		}
		c.write(Message{sb, newEnviron, "\x00" + c.entry(Variable{"DEVNAME", c.ownName(), true})})
		return
	}
	if raw, ok := strings.CutPrefix(strings.TrimSuffix(body, "\x00\x03"), "\x03IBMRSEED"); ok {
		c.rawSeed, c.seed = raw, raw
		if len(raw) > 8 {
			c.seed = strings.NewReplacer("\x02\x02", "\x02", "\x02", "").Replace(raw)
		}
	}
	c.requests++
}

func (c *Client) ownName() string {
	i := slices.IndexFunc(c.Vars, func(v Variable) bool { return v.Name == "DEVNAME" })
	switch {
	case i < 0:
		return ""
	case c.collisions > 0:
		return fmt.Sprint(c.Vars[i].Value, "X", c.collisions)
	}
	return c.Vars[i].Value
}

func (c *Client) advance() {
	isTime := map[Consent]bool{AtOnce: true, BehindType: c.sentType, AtFirstMode: c.askedForMode, BehindScreen: c.Screens > 0}
	if c.isInvited() && isTime[c.Consent] && !c.withdrew {
		c.consent()
	}
	for ; c.requests > 0 && (c.Delivery != AwaitsModes || c.askedForMode); c.requests-- {
		c.answer()
	}
	holdsModes := c.isInvited() && c.isWilling() && !c.gaveVars && c.Screens == 0 && c.Consent != AtOnce && c.Consent != Unasked
	for ; len(c.modeQuestions) > 0 && !holdsModes; c.modeQuestions = c.modeQuestions[1:] {
		c.negotiate(c.modeQuestions[0], true)
	}
	if c.Withdraws && c.Screens > 0 && c.isWilling() && c.isInvited() {
		c.withdrew, c.said[[2]byte{will, newEnviron}] = true, false
		c.write(Message{command: wont, option: newEnviron})
	}
}

func (c *Client) consent() {
	if c.isWilling() {
		return
	}
	c.say(will, newEnviron)
	switch c.Delivery {
	case AlsoEarly, OnlyEarly:
		c.give(is, func(Variable) bool { return true })
	case Splits:
		c.give(info, isIncidental)
	default: // the client waits to be asked
	}
}

// isIncidental reports whether a variable has no bearing on who the client is.
func isIncidental(v Variable) bool {
	return v.Name != "USER" && v.Name != "IBMSUBSPW" && v.Name != "DEVNAME"
}

func (c *Client) answer() {
	c.gaveVars = true
	switch c.Delivery {
	case OnlyEarly:
	case Informs:
		c.give(info, func(Variable) bool { return true })
	case Splits, AddsLater:
		c.give(is, func(v Variable) bool { return !isIncidental(v) })
		if c.Delivery == AddsLater {
			c.give(info, isIncidental)
		}
	default:
		c.give(is, func(Variable) bool { return true })
	}
}

func (c *Client) give(verb byte, chosen func(Variable) bool) {
	body := string(rune(verb))
	if c.EchoesSeed && c.rawSeed != "" {
		body += "\x03IBMRSEED" + c.rawSeed
	}
	for _, v := range c.Vars {
		switch {
		case !chosen(v):
		case v.Name != "IBMSUBSPW":
			body += c.entry(v)
		case c.Password == "clear":
			body += c.EmptySeed + c.entry(Variable{v.Name, Password, true})
		case c.Password == "empty":
			body += "\x03IBMRSEED\x01" + escape(c.OwnSeed) + c.entry(Variable{v.Name, "", true})
		case c.seed != "":
			body += "\x03IBMRSEED\x01" + escape(c.OwnSeed) + c.entry(Variable{v.Name, substitute(c.Level, c.seed, c.OwnSeed), true})
		}
	}
	c.write(Message{sb, newEnviron, body})
}

func (c *Client) entry(v Variable) string {
	spelling, ok := c.Spellings[v.Name]
	if !ok {
		spelling = "\x03" + v.Name
	}
	if !v.Defined {
		return spelling
	}
	return spelling + "\x01" + escape(v.Value)
}
