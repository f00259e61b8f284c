// Package attempts decides which sign-on attempts may go to the host, under max_failures and
// deny_profiles. It has no socket, lock or clock.
//
// A [Ledger] counts the failed attempts of all sessions. Each session has a [Gate], which stops a
// client from sending attempts faster than their failures can be counted. The gate lets one key
// through for each read that the host has pending. It lets an attempt through only if the ledger has
// room, which means that the attempts still in flight cannot reach a limit by failing.
//
// So each key is read against the screen that it was typed on. That also lets the gate stop a key that
// names a denied profile.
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
	// answerTime is how long an attempt on an application's screen, such as a PIN, stays in flight.
	// The application may start long work and give no answer for a while.
	answerTime = 10 * time.Second
	// maxUsers bounds how many user names one client may give in its variables.
	maxUsers = 8

	tooManyUsers = "The client named too many users."
)

// Config holds the settings of a [Gate].
type Config struct {
	Limits Limits
	// Profiles has the rule's deny_profiles. It may be nil.
	Profiles *policy.Audit
	// Timeout is how long an attempt may wait for room in the ledger.
	Timeout time.Duration
	// Auditor follows the session's screens. It must see all that the gate lets through, before the
	// gate is next called.
	Auditor *audit.Auditor
	// Ledger is [Ledger.Serve] for the gate's session.
	Ledger func(Request) Reply

	// User is the user that the host has been sent already, if the session comes from the old process.
	User string
}

// A Gate stands between one session's negotiation and its host.
type Gate struct {
	Config
	Memory Memory

	opening   framing.Splitter // follows the client until the host's first screen
	queue     queue
	variables variables
	shut      bool      // the client has closed, and the host is to be told after the waiting bytes
	since     time.Time // when an attempt began to wait for room; zero if none does

	readUsed   bool // a key has answered the host's pending read
	notDisplay bool // the host has sent something that a display never gets

	last   Attempt // the last attempt that the host got
	flight *Flight // that attempt, until the host has answered it
}

// variables follows the NEW-ENVIRON variables of a client whose device has not started yet.
type variables struct {
	users       []string      // the [UserID] of every name that the host has been or will be sent
	hasPassword bool          // there is a password or a ticket that the host has not answered
	accepted    bool          // the host has answered, and it was no failure
	changed     bool          // the users or the password have changed since the last attempt began
	held        []byte        // the client's stream, from the first variables that must wait
	parsed      []decode.Vars // the variables in held
}

// A Flight is an attempt that the host has yet to answer. Its fields are exported for snapshots.
type Flight struct {
	Attempt
	Since time.Time
	// Application says that it was typed on an application's screen.
	Application bool `json:",omitempty"`
	// Harmless says that the host probably did not check the password. The attempt is then not counted
	// as failed if the session ends without an answer.
	Harmless bool `json:",omitempty"`
}

// A Client is what a gate needs to know of its session at one moment.
type Client struct {
	Address  netip.Addr
	Terminal string
	// HasJob says that someone may be signed on, so that the session must not be ended.
	HasJob bool
	// InRecord says that the client has had only a part of the host's last record.
	InRecord bool
}

// A Decision is what a gate asks its session to do, apart from the gate's own changes to the output.
type Decision struct {
	// Refusal, unless empty, says why the session cannot go on.
	Refusal string
	// Declined, unless empty, says why the gate has answered a key itself, and has not sent it to the
	// host.
	Declined string
	// Denial is set if the refusal or the declined key is due to deny_profiles.
	Denial *Denial
	// Block is set if the refusal or the declined key is due to max_failures.
	Block *Block
	// Again, unless zero, is how soon to call the gate again, even if nothing has happened.
	Again time.Duration
}

// New returns a gate. It must see its session from before the host creates the device.
func New(cfg Config) *Gate {
	g := &Gate{Config: cfg}
	g.variables.noteUser(cfg.User)
	return g
}

// Regulate removes from out the bytes that must wait, and adds those that have waited and may now go
// to the host.
func (g *Gate) Regulate(now time.Time, c Client, out *rewrite.Output) (d Decision) {
	if f := g.flight; f != nil && f.Application && now.Sub(f.Since) >= answerTime {
		g.endFlight(now)
	}
	g.shut = g.shut || out.ShutHost
	out.ShutHost = false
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

// passesAll reports whether the gate can let everything through, because the session has no screens.
// Under deny_profiles that goes only for a printer, since any other terminal could sign on without the
// gate seeing it.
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
	g.endFlight(now) // an attempt in flight is replaced by this one, which has one more name
	block, admitted := g.admit(now, Flight{Attempt: Attempt{c.Address, slices.Clone(v.users), g.Limits}})
	switch {
	case block != nil:
		return g.refusal(now, block)
	case admitted:
		out.ToHost = append(out.ToHost, v.held...)
		out.Vars = append(out.Vars, v.parsed...)
		v.held, v.parsed, v.changed = nil, nil, false
		return Decision{}
	case now.Sub(g.since) > g.Timeout:
		return Decision{Refusal: g.unanswered()}
	}
	return Decision{Again: retryTime}
}

// refuseDisplay refuses a display at once if its address is blocked. Otherwise it would be shown a
// sign-on screen that it cannot use.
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

func (v *variables) notePassword() {
	v.changed = v.changed || !v.hasPassword
	v.hasPassword = true
}

func (v *variables) noteUser(name string) {
	name = strings.ToUpper(strings.TrimSpace(name))
	if name != "" && !slices.Contains(v.users, UserID(name)) {
		v.users = append(v.users, UserID(name))
		v.changed = true
	}
}

// hold takes out of a step all that it has for the host, and keeps it.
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

// regulateRecords lets each key through only when the host has asked for one. All other records and
// commands pass at once.
func (g *Gate) regulateRecords(now time.Time, c Client, out *rewrite.Output) (d Decision) {
	q, fresh := &g.queue, out.ToHost
	if len(q.units) > 0 || q.partial.wire != nil {
		fresh = bytes.Clone(fresh) // the bytes that have waited are written to the same buffer, and would overwrite these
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
	// Before the host's first screen, the stream may not be 5250 at all, so do not wait for the end of
	// a record.
	if g.Auditor.Stage() == audit.Opening && len(q.units) == 0 && (g.Memory.Printing || !g.deniesProfiles()) {
		out.ToHost = append(out.ToHost, q.flushPartial()...)
	}
	if step.decision.Declined != "" { // the keys that were typed ahead were meant for screens that will not come
		q.units, q.bytes = nil, 0
	}
	return step.decision
}

// A step is the state of one call of regulateRecords.
type step struct {
	*Gate
	now    time.Time
	client Client
	out    *rewrite.Output

	answered bool // the host's question has had its answer in this step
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

// mayPass reports whether a record may go to the host now. isFirst says that no other record is
// waiting ahead of it.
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

// mayAttempt reports whether a key that tries to sign on may go to the host now. If not, it records in
// s.decision whether the key is to wait, is declined, or ends the session.
func (s *step) mayAttempt(a *audit.Attempt, u unit) bool {
	// A host may ask for the next key before it has answered the last attempt.
	if s.flight != nil && s.now.Sub(s.flight.Since) < answerTime {
		s.decision.Again = retryTime
		return false
	}
	s.endFlight(s.now)
	if denial := s.denyKey(a); denial != nil && s.client.InRecord {
		s.decision.Again = retryTime
		return false
	} else if denial != nil {
		s.decline(denial.Reason)
		s.decision.Denial = denial
		return false
	}
	block, admitted := s.admit(s.now, s.flightOf(s.client, a))
	ends := u.sent > 0 || s.client.endsAt(block) // a key cannot be declined once the host has a part of it
	switch {
	case admitted:
		s.noteKey(a)
		return true
	case block == nil && s.now.Sub(s.since) <= s.Timeout, s.client.InRecord && !ends:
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

// endsAt reports whether the session should end when its key is not admitted, because nobody could use
// it any more. block may be nil.
func (c Client) endsAt(block *Block) bool { return !c.HasJob && (block == nil || block.UserID == "") }

// decline answers a key in the host's place, with a message on the client's screen.
func (s *step) decline(message string) {
	r := s.Auditor.Display().Decline(message)
	s.out.ToClient = r.Append(s.out.ToClient)
	s.decision.Declined = message
	s.since = time.Time{}
}

// admit puts an attempt in flight, if it is not blocked and the ledger has room for it.
func (g *Gate) admit(now time.Time, f Flight) (block *Block, admitted bool) {
	reply := g.Ledger(Request{Op: Admit, At: now, Attempt: f.Attempt})
	block, admitted = reply.Block, reply.Admitted
	if admitted {
		f.Since = now
		g.flight, g.last = &f, f.Attempt
		g.since = time.Time{}
	} else if g.since.IsZero() {
		g.since = now
	}
	return block, admitted
}

// endFlight tells the ledger that the attempt in flight, if there is one, is over.
func (g *Gate) endFlight(now time.Time) {
	if g.flight != nil {
		g.flight = nil
		g.Ledger(Request{Op: End, At: now})
	}
}

func (g *Gate) block(now time.Time, a Attempt) *Block {
	return g.Ledger(Request{Op: Check, At: now, Attempt: a}).Block
}

// refusal returns the decision that ends a session for a block. It returns the zero Decision if block
// is nil.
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
	return fmt.Sprintf("The host did not answer earlier sign-ons from this address, or for this user, within %v (limits.handshake).", g.Timeout)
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

// Observe follows one of the session's events, with the auditor's evidence from that event. It counts
// any failure, and returns the blocks that the failure begins.
func (g *Gate) Observe(now time.Time, address netip.Addr, event decode.Event, e audit.Evidence) (begun []Block) {
	g.readUsed = g.readUsed && !e.Invited
	failure := e.Failure
	answered := failure != nil || e.Verdict != audit.NoVerdict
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
		// The host checks a password even if the client does not wait for the result, so an attempt
		// that is still in flight counts as failed.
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
		g.endFlight(now)
		g.variables.hasPassword = g.variables.held != nil
		g.variables.accepted = failure == nil
	}
	return begun
}

// Discard drops the bytes that are waiting, as when the client is lost.
func (g *Gate) Discard() {
	g.queue, g.since, g.shut = queue{}, time.Time{}, false
	g.variables.held, g.variables.parsed = nil, nil
}

// Waiting reports whether the gate is holding any bytes back. A snapshot would lose those.
func (g *Gate) Waiting() bool {
	return g.variables.held != nil || len(g.queue.units) > 0 || g.queue.partial.sent < len(g.queue.partial.wire)
}

// Flight returns the attempt that the host has yet to answer, or nil.
func (g *Gate) Flight() *Flight { return g.flight }

// Restore gives a new gate the state that it had in the old process. flight may be nil.
func (g *Gate) Restore(now time.Time, terminal string, flight *Flight, memory Memory) {
	g.Memory = memory
	g.notDisplay = decode.KindOf(terminal) != decode.Display
	g.variables.hasPassword, g.variables.changed, g.variables.accepted = flight != nil, false, true
	if flight != nil {
		g.flight, g.last = flight, flight.Attempt
		g.Ledger(Request{Op: Begin, At: now, Attempt: flight.Attempt})
	}
}
