// Package attempts decides what may go to the host under max_failures and deny_profiles.
// It has no socket, lock or clock.
//
// A [Ledger] counts the failures of all sessions. Each session's [Gate] keeps the count from
// being outrun: it lets one key through for each read that the host has pending, and an
// attempt only while the ledger has room for its failure. So each key is read against the
// screen that it is for, which also lets the gate stop those that name a denied profile.
package attempts

import (
	"bytes"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// retryTime is how often an attempt that waits for room asks again.
	retryTime = 50 * time.Millisecond
	// answerTime is how long an application's PIN takes up room, since it may start long work.
	answerTime = 10 * time.Second
	// maxUsers bounds the names in one client's variables.
	maxUsers = 8

	tooManyUsers = "The client named too many users."
)

// Config is what a [Gate] is made from.
type Config struct {
	Limits Limits
	// Profiles has the rule's deny_profiles. It may be nil.
	Profiles *policy.Audit
	// Patience is how long an attempt may wait for room.
	Patience time.Duration
	// Auditor must be given all that the gate lets through, before the gate is next called.
	Auditor *audit.Auditor
	// Ledger is [Ledger.Serve] for the gate's session.
	Ledger func(Request) Reply

	// User is the one that the host has been sent already, if the session comes from the old process.
	User string
}

// A Gate stands between one session's negotiation and its host.
type Gate struct {
	Config
	Memory Memory

	opening   framing.Splitter // follows the client until the host's first screen
	queue     queue
	variables variables
	shut      bool      // the client's stream ends behind what waits
	since     time.Time // when an attempt began to wait for room; zero if none does

	readUsed   bool // a key has gone through since the host's last read
	notDisplay bool // the host has sent what no display gets

	last   Attempt // that the host got
	flight *Flight // nil once the host has answered that
}

// variables are those of a client whose device has yet to start.
type variables struct {
	users       []string // by id, of every name that the host has been or will be sent
	hasPassword bool     // which the host has yet to answer
	accepted    bool     // it has answered, and well
	changed     bool     // since the last attempt began
	held        []byte   // the stream, from the first that must wait
	parsed      []decode.Vars
}

// A Flight is an attempt that the host has yet to answer. Its fields are exported for snapshots.
type Flight struct {
	Attempt
	Since time.Time
	// Application says that it was typed on an application's screen.
	Application bool `json:",omitempty"`
	// Harmless says that the host may well not have checked it.
	Harmless bool `json:",omitempty"`
}

// A Client is what a gate needs to know of its session at one moment.
type Client struct {
	Address  netip.Addr
	Terminal string
	// HasJob says that someone may be signed on, so that the session must not be ended.
	HasJob bool
	// InRecord says that it has had only a part of the host's last record.
	InRecord bool
}

// A Decision is what a gate asks for, beside its changes to the output.
type Decision struct {
	// Refusal, unless empty, says why the session cannot go on.
	Refusal string
	// Declined, unless empty, says why a key is answered in the host's place.
	Declined string
	// Denial is not nil if either is for deny_profiles.
	Denial *Denial
	// Block is not nil if either is for max_failures.
	Block *Block
	// Again, unless zero, is when to call the gate even if nothing has happened.
	Again time.Duration
}

// New returns a gate, which must see its session from before the host has made its device.
func New(cfg Config) *Gate {
	g := &Gate{Config: cfg}
	g.variables.noteUser(cfg.User)
	return g
}

// Regulate takes out of a step what must wait, and puts in what has waited.
func (g *Gate) Regulate(now time.Time, c Client, out *rewrite.Output) (d Decision) {
	if f := g.flight; f != nil && f.Application && now.Sub(f.Since) >= answerTime {
		g.land(now)
	}
	g.shut, out.ShutHost = g.shut || out.ShutHost, false
	if denial := g.denyOpening(c, out.Vars, out.ToHost); denial != nil {
		d = Decision{Refusal: denial.Reason, Denial: denial}
	} else if g.Auditor.Stage() == audit.Opening || g.variables.held != nil {
		d = g.regulateVariables(now, c, out)
	}
	if d == (Decision{}) && (!g.passesAll() || g.Waiting()) {
		d = g.regulateRecords(now, c, out)
	}
	if d.Refusal == "" && (g.queue.overflows() || len(g.variables.held) > maxWaitingBytes) {
		d.Refusal = "The client sent too much before the host had asked for it."
	}
	switch {
	case d.Refusal != "":
		g.Discard()
	case g.variables.held == nil && len(g.queue.units) == 0:
		out.ShutHost, g.shut = g.shut, false
	}
	if f := g.flight; d.Again == 0 && f != nil && f.Application {
		d.Again = answerTime - now.Sub(f.Since)
	}
	return d
}

// passesAll reports whether the session has no screens to wait for. Under deny_profiles only a
// printer is trusted to be such, since any other could sign on unseen.
func (g *Gate) passesAll() bool {
	return g.Auditor.Stage() == audit.Opening && g.notDisplay && (g.Memory.Printing || !g.deniesProfiles())
}

// regulateVariables holds back an automatic sign-on, and all that follows it, until there is room.
func (g *Gate) regulateVariables(now time.Time, c Client, out *rewrite.Output) Decision {
	v := &g.variables
	v.note(out.Vars)
	if g.flight != nil && len(out.Vars) > 0 { // the host tries again with each device name
		g.flight.Harmless = false
	}
	if len(v.users) > maxUsers {
		return Decision{Refusal: tooManyUsers}
	}
	if !v.hasPassword || !v.changed {
		return g.refuseDisplay(now, c)
	}

	v.hold(out)
	g.land(now) // it is the same attempt, with one more name
	block, admitted := g.admit(now, Flight{Attempt: Attempt{c.Address, slices.Clone(v.users), g.Limits}})
	switch {
	case block != nil:
		return g.refusal(now, block)
	case admitted:
		out.ToHost, out.Vars = append(out.ToHost, v.held...), append(out.Vars, v.parsed...)
		v.held, v.parsed, v.changed = nil, nil, false
		return Decision{}
	case now.Sub(g.since) > g.Patience:
		return Decision{Refusal: g.unanswered()}
	}
	return Decision{Again: retryTime}
}

// refuseDisplay tells a display at a blocked address so at once, if it would only get the sign-on screen.
func (g *Gate) refuseDisplay(now time.Time, c Client) Decision {
	if g.flight != nil || g.variables.accepted || g.notDisplay || c.Terminal == "" || decode.KindOf(c.Terminal) == decode.Printer {
		return Decision{}
	}
	limits := g.Limits
	limits.PerUser = 0
	return g.refusal(now, g.block(now, Attempt{Address: c.Address, Limits: limits}))
}

// credentialsIn yields the name and the value of each user, password and ticket.
func credentialsIn(all []decode.Vars) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for _, vars := range all {
			for _, v := range vars {
				name := strings.ToUpper(strings.TrimSpace(v.Name))
				isCredential := name == decode.VarUser || name == decode.VarPassword || name == decode.VarTicket
				if isCredential && len(v.Value) > 0 && !yield(name, string(v.Value)) {
					return
				}
			}
		}
	}
}

func (v *variables) note(all []decode.Vars) {
	for name, value := range credentialsIn(all) {
		if name == decode.VarUser {
			v.noteUser(value)
		} else {
			v.notePassword()
		}
	}
}

func (v *variables) notePassword() { v.changed, v.hasPassword = v.changed || !v.hasPassword, true }

func (v *variables) noteUser(name string) {
	name = strings.ToUpper(strings.TrimSpace(name))
	if name != "" && !slices.Contains(v.users, UserID(name)) {
		v.users, v.changed = append(v.users, UserID(name)), true
	}
}

// hold takes all that a step has for the host.
func (v *variables) hold(out *rewrite.Output) {
	for _, vars := range out.Vars {
		vars = slices.Clone(vars)
		for i := range vars {
			vars[i].Value = bytes.Clone(vars[i].Value)
		}
		v.parsed = append(v.parsed, vars)
	}
	v.held = append(v.held, out.ToHost...)
	out.ToHost, out.Vars = out.ToHost[:0], out.Vars[:0]
}

// regulateRecords lets through the keys that the host has asked for, and all else at once.
func (g *Gate) regulateRecords(now time.Time, c Client, out *rewrite.Output) (d Decision) {
	q, fresh := &g.queue, out.ToHost
	if len(q.units) > 0 || q.partial.wire != nil {
		fresh = bytes.Clone(fresh) // or else what passes never overtakes what is yet to be read
	}
	out.ToHost = out.ToHost[:0]
	step := step{Gate: g, now: now, client: c, out: out}
	for len(q.units) > 0 && step.pass(q.units[0], true) {
		q.pop()
	}
	for len(fresh) > 0 {
		u, rest, whole := q.cut(fresh)
		fresh = rest
		if whole && (!q.canBePassed() || !step.pass(u, len(q.units) == 0)) {
			q.push(u)
		}
	}
	// Until the host's first screen, what is not yet a record may never be one.
	if g.Auditor.Stage() == audit.Opening && len(q.units) == 0 && (g.Memory.Printing || !g.deniesProfiles()) {
		out.ToHost = append(out.ToHost, q.leak()...)
	}
	if step.decision.Declined != "" { // the keys behind it were for screens that will not come
		q.units, q.bytes = nil, 0
	}
	return step.decision
}

// A step is one call of regulateRecords.
type step struct {
	*Gate
	now    time.Time
	client Client
	out    *rewrite.Output

	answered bool
	decision Decision
}

// pass gives a unit to the host if it may go now, and reports whether it has.
func (s *step) pass(u unit, isFirst bool) bool {
	if u.isRecord && !s.mayPass(u, isFirst) {
		return false
	}
	s.out.ToHost = append(s.out.ToHost, u.wire[u.sent:]...)
	return true
}

func (s *step) mayPass(u unit, isFirst bool) bool {
	if s.passesAll() {
		return true
	}
	kind := screen.Keystroke
	var attempt *audit.Attempt
	if r := u.record(); r != nil {
		kind, attempt = s.Auditor.Preview(r)
		if kind == screen.Answer && s.answered && len(r.Data) > 3 && r.Data[3] == setBufferAddress {
			kind, attempt = screen.Keystroke, s.Auditor.Unreadable() // the auditor has yet to learn that its question is answered
		}
		s.answered = s.answered || kind == screen.Answer && len(r.Data) > 0
	} else if !s.answered && s.Auditor.Display().State().AwaitsReply {
		kind, s.answered = screen.Answer, true
	} else {
		attempt = s.Auditor.Unreadable()
	}
	switch {
	case kind != screen.Keystroke:
		return true
	case !isFirst || s.readUsed || !s.Auditor.Invited() || s.decision.Declined != "":
		return false
	case attempt != nil && !s.mayAttempt(attempt, u):
		return false
	}
	s.readUsed = true
	return true
}

const setBufferAddress = 0x11

func (s *step) mayAttempt(a *audit.Attempt, u unit) bool {
	// A host may ask for the next key before it shows what it made of the last.
	if s.flight != nil && s.now.Sub(s.flight.Since) < answerTime {
		s.decision.Again = retryTime
		return false
	}
	s.land(s.now)
	if denial := s.denyKey(a); denial != nil && s.client.InRecord {
		s.decision.Again = retryTime
		return false
	} else if denial != nil {
		s.decline(denial.Reason)
		s.decision.Denial = denial
		return false
	}
	block, admitted := s.admit(s.now, s.flightOf(s.client, a))
	ends := u.sent > 0 || s.client.endsAt(block) // the host may have a part of the key
	switch {
	case admitted:
		s.noteKey(a)
		return true
	case block == nil && s.now.Sub(s.since) <= s.Patience, s.client.InRecord && !ends:
		s.decision.Again = retryTime
	case block == nil && ends:
		s.decision.Refusal = s.unanswered()
	case block == nil:
		s.decline("Earlier sign-ons have had no answer from the host. Try again.")
	case ends:
		s.decision = s.refusal(s.now, block)
	default:
		s.decline(block.declining(s.now))
		s.decision.Block = block
	}
	return false
}

func (g *Gate) flightOf(c Client, a *audit.Attempt) Flight {
	f := Flight{Attempt: Attempt{Address: c.Address, Limits: g.Limits}, Application: a.Application != 0, Harmless: !a.Entered && !a.Unreadable}
	for _, name := range a.Profiles {
		if id := UserID(name); !slices.Contains(f.Users, id) {
			f.Users = append(f.Users, id)
		}
	}
	return f
}

// endsAt reports whether nobody could use a session whose key is not admitted. block may be nil.
func (c Client) endsAt(block *Block) bool { return !c.HasJob && (block == nil || block.UserID == "") }

// decline answers a key in the host's place.
func (s *step) decline(message string) {
	r := s.Auditor.Display().Decline(message)
	s.out.ToClient, s.decision.Declined, s.since = r.Append(s.out.ToClient), message, time.Time{}
}

// admit begins a flight if the ledger has room for it.
func (g *Gate) admit(now time.Time, f Flight) (block *Block, admitted bool) {
	reply := g.Ledger(Request{Op: Admit, At: now, Attempt: f.Attempt})
	block, admitted = reply.Block, reply.Admitted
	if admitted {
		f.Since = now
		g.flight, g.last, g.since = &f, f.Attempt, time.Time{}
	} else if g.since.IsZero() {
		g.since = now
	}
	return block, admitted
}

// land gives back the room of the attempt in flight, if there is one.
func (g *Gate) land(now time.Time) {
	if g.flight != nil {
		g.flight = nil
		g.Ledger(Request{Op: End, At: now})
	}
}

func (g *Gate) block(now time.Time, a Attempt) *Block {
	return g.Ledger(Request{Op: Check, At: now, Attempt: a}).Block
}

// refusal returns no decision if block is nil.
func (g *Gate) refusal(now time.Time, block *Block) Decision {
	if block == nil {
		return Decision{}
	}
	return Decision{Refusal: block.Refusal(now), Block: block}
}

// Refusal returns what a client is told when b ends its session.
func (b *Block) Refusal(now time.Time) string {
	return fmt.Sprintf("Sign-on %s is blocked after %s. Try again in %s, or call the help desk.",
		b.subject(), plural.Of(b.Failures, "failure"), b.timeLeft(now))
}

func (g *Gate) unanswered() string {
	return fmt.Sprintf("The host did not answer earlier sign-ons from this address, or for this user, within %v (limits.handshake).", g.Patience)
}

func (b *Block) declining(now time.Time) string {
	return fmt.Sprintf("Sign-on %s is blocked. Try again in %s.", b.subject(), b.timeLeft(now))
}

func (b *Block) subject() string {
	if b.UserID != "" {
		return "for this user"
	}
	return "from this address"
}

func (b *Block) timeLeft(now time.Time) string {
	return plural.Of(int(b.Until.Sub(now)/time.Minute)+1, "minute")
}

// Observe takes one of the session's events with the auditor's evidence from it, and
// returns the blocks that this begins.
func (g *Gate) Observe(now time.Time, address netip.Addr, event decode.Event, e audit.Evidence) (begun []Block) {
	g.readUsed = g.readUsed && !e.Invited
	failure, answered := e.Failure, e.Failure != nil || e.Verdict != audit.NoVerdict
	switch event := event.(type) {
	case *decode.Fault:
		g.notDisplay = g.notDisplay || event.From == decode.Host
	case *decode.PrinterRecord:
		g.notDisplay = g.notDisplay || event.From == decode.Host
		g.Memory.Printing = g.Memory.Printing || event.From == decode.Host && g.deniesProfiles()
	case *decode.Startup:
		if g.flight != nil && !answered { // the device did not start
			g.flight.Harmless = true
		}
	case *decode.SessionEnd:
		// The host checks a password whether or not anyone waits for the result.
		hostsFault := event.ClosedBy == decode.Host || event.ClosedBy == decode.Proxy && event.Outcome == decode.Failed
		answered = true
		if failure == nil && g.flight != nil && !g.flight.Harmless && !hostsFault {
			failure = new(audit.Failure)
		}
	}
	if failure != nil && !g.Memory.Kept && !g.Memory.Ended {
		attempt := Attempt{address, g.last.Users, g.Limits}
		if g.flight != nil {
			attempt = g.flight.Attempt
		}
		begun = g.Ledger(Request{Op: Fail, At: now, Attempt: attempt, Profile: failure.User}).Begun
	}
	if answered {
		g.land(now)
		g.variables.hasPassword, g.variables.accepted = g.variables.held != nil, failure == nil
	}
	return begun
}

// Discard drops what waits, as when the client is lost.
func (g *Gate) Discard() {
	g.queue, g.since, g.shut = queue{}, time.Time{}, false
	g.variables.held, g.variables.parsed = nil, nil
}

// Waiting reports whether the gate holds any bytes, which no snapshot has.
func (g *Gate) Waiting() bool {
	return g.variables.held != nil || len(g.queue.units) > 0 || g.queue.partial.sent < len(g.queue.partial.wire)
}

// Flight returns the attempt that the host has yet to answer, or nil.
func (g *Gate) Flight() *Flight { return g.flight }

// Arrive is for a new gate whose session comes from the old process. flight may be nil.
func (g *Gate) Arrive(now time.Time, terminal string, flight *Flight, memory Memory) {
	g.Memory = memory
	g.notDisplay = decode.KindOf(terminal) != decode.Display
	g.variables.hasPassword, g.variables.changed, g.variables.accepted = flight != nil, false, true
	if flight != nil {
		g.flight, g.last = flight, flight.Attempt
		g.Ledger(Request{Op: Begin, At: now, Attempt: flight.Attempt})
	}
}
