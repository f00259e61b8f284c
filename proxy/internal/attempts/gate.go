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
	"fmt"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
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

func (g *Gate) unanswered() string {
	return fmt.Sprintf("The host did not answer earlier sign-ons from this address, or for this user, within %v (limits.handshake).", g.Timeout)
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
