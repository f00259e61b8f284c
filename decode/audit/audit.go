// Package audit infers from a session's screens who signs on, who fails to sign on, and who signs off.
//
// Sites translate and rearrange the sign-on screen. The package therefore recognises that screen by its fields, and by
// its likeness to the screen that the session began with. What it reports is evidence, not the host's own record.
package audit

import (
	"bytes"
	"cmp"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/internal/refusal"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// Options configure an [Auditor].
type Options struct {
	// Form says where the sign-on screen has its fields. If it is zero, the auditor guesses which screen is the sign-on
	// screen.
	Form Form
	// Memory, if not nil, is shared with other sessions.
	Memory *Memory
	// Observer gets [*SignOn], [*Failure], [*SignOff] and [*Hint].
	Observer decode.Observer
	// Password, if not nil, gets the password of each attempt at the sign-on screen, and
	// whether its field turns letters into capitals.
	Password func(text string, monocase bool)

	// screens, if not nil, gets brief Screen events and Input events. The auditor then withholds no user field.
	screens decode.Observer
}

// A Stage is how far a session has come.
type Stage uint8

// The stages.
const (
	Opening  Stage = iota // the host has sent no display record
	Unknown               // the screens do not show whether anyone is signed on
	AtSignOn              // the sign-on screen is up
	SignedOn
)

// An Auditor is a [decode.Observer] that follows one session, and keeps that session's SignedOn field up to date.
// Between sign-on attempts it does not allocate. It is not safe for concurrent use.
type Auditor struct {
	options Options
	display *screen.Tracker
	now     time.Time
	session *decode.Session

	device, system string // the session's own, as far as they are known
	ownScreen      ownScreen
	layout         digest // the layout of a likely sign-on screen, for use while ownScreen is not known
	screens        int    // how many screens have awaited a key; the count stops when isOpening turns false

	shown   survey // the last screen that awaited a key
	shownID digest // identifies that screen, and stays the same if the screen only gains a message
	role    role   // what that screen is for
	painted bool   // the host has written to the display since that screen

	invited   bool                    // the host awaits a key
	cancelled bool                    // the host has sent Cancel Invite, which takes effect when the terminal echoes it
	ahead     []*decode.DisplayRecord // keys typed before the host asked for one; nil for a key that cannot be read
	garbled   bool                    // the client's last record was not 5250, and the decoder will not report further bad ones

	stage   Stage
	attempt openAttempt
	jobs    jobs
	last    string // the last user to sign on
}

// New returns an Auditor. Give it the session's events from before the first display record.
func New(options Options) *Auditor {
	if options.Memory == nil {
		options.Memory = new(Memory)
	}
	return &Auditor{options: options, display: screen.NewTracker(screen.Options{Brief: options.screens != nil})}
}

// reset readies a for another session.
func (a *Auditor) reset() {
	a.display.Reset()
	*a = Auditor{options: a.options, display: a.display}
}

// Display returns the session's display, which the caller must not change. The display withholds the user field of the
// sign-on screen, because people also type their passwords there.
func (a *Auditor) Display() *screen.Tracker { return a.display }

// Stage returns the stage of the job that has the display.
func (a *Auditor) Stage() Stage { return a.stage }

// Attempting reports whether a sign-on attempt is waiting for the host's answer.
func (a *Auditor) Attempting() bool {
	return a.attempt.open && a.attempt.role != application && !a.attempt.accepted && !a.attempt.started
}

// Invited reports whether the host is waiting for a key, so that a key sent now would apply to the current screen.
func (a *Auditor) Invited() bool { return a.invited }

// Automatic tells the auditor that the host has been sent a password or a ticket among the session's variables.
func (a *Auditor) Automatic() {
	if a.stage == Opening {
		a.attempt = openAttempt{open: true, automatic: true, role: ownSignOn}
	}
}

// Observe implements [decode.Observer].
func (a *Auditor) Observe(at time.Time, s *decode.Session, e decode.Event) { a.Examine(at, s, e) }

// Examine is like [Auditor.Observe], but also returns what the event shows, for a caller that draws its own
// conclusions.
func (a *Auditor) Examine(at time.Time, s *decode.Session, e decode.Event) Evidence {
	a.now = at
	a.session = s
	if a.stage == Opening || a.device == "" { // the host takes no other name once it has made the device
		a.device = strings.ToUpper(s.Device)
	}
	switch e := a.asHostTakes(e).(type) {
	case *decode.DisplayRecord:
		if e.From == decode.Host {
			return a.fromHost(e)
		}
		return a.fromClient(e)
	case *decode.Startup:
		return a.startup(e)
	case *decode.Fault:
		a.apply(e)
		if a.stage == Opening {
			break
		} else if e.From == decode.Host {
			a.invited = true
			return Evidence{Invited: true}
		}
		a.garbled = true
		return Evidence{Attempt: a.key(nil, screen.Reply{Kind: screen.Keystroke, Unreadable: true})}
	case *decode.Gap:
		a.apply(e)
		a.endOpening()
		a.invited = true
		a.ahead = nil
	case *decode.SessionEnd:
		a.apply(e)
		return Evidence{Failure: a.end(e)}
	}
	return Evidence{}
}

// asHostTakes returns e, except that it turns a printer record of a display session into the display record that the
// host takes it for. The decoder can be misled, because a client chooses its records' headers and can name another
// terminal type at any time.
func (a *Auditor) asHostTakes(e decode.Event) decode.Event {
	r, ok := e.(*decode.PrinterRecord)
	if ok && (r.From == decode.Host && r.Flow == 0 || r.From == decode.Client && a.stage != Opening) {
		return (*decode.DisplayRecord)(r)
	}
	return e
}

func (a *Auditor) apply(e decode.Event) screen.Change {
	if a.options.screens == nil {
		return a.display.Apply(a.session, e)
	}
	change, events := a.display.Report(a.now, a.session, e)
	screen.Pass(a.options.screens, a.now, a.session, events)
	return change
}

func (a *Auditor) withhold() {
	if a.options.screens == nil && a.role == ownSignOn {
		a.display.Withhold(a.form().User)
	}
}

func (a *Auditor) fromClient(r *decode.DisplayRecord) (e Evidence) {
	reply := a.display.Preview(r)
	a.garbled = false
	if reply.Kind == screen.Keystroke {
		e.Attempt = a.key(r, reply)
	}
	change := a.apply(r)
	switch {
	case change.Key == screen.SystemRequest:
		a.jobs.request(ebcdic.US().Decode(r.Data[:min(len(r.Data), 8)]))
	case r.Opcode == decode.OpCancelInvite && reply.Kind == screen.Answer:
		a.invited = a.invited && !a.cancelled
	case reply.Kind != screen.Keystroke:
	case reply.Key == screen.Enter && (a.jobs.MenuNext || a.jobs.Menu != 0 && a.jobs.Menu == a.shown.layout):
		a.jobs.request(a.firstField())
	default:
		a.jobs.MenuNext = false
		a.jobs.key(a.display.Saves())
		a.withhold()
	}
	return e
}

func (a *Auditor) firstField() string {
	for f := range a.display.Fields {
		if !f.Protected {
			return a.display.Text(f.Position)
		}
	}
	return ""
}

// At most mostAhead keys that are typed ahead are kept. A key of more than longestAhead bytes is kept as unreadable.
const mostAhead, longestAhead = 64, 1024

// key handles a keystroke. r is nil if the record is not 5250. A key that is typed ahead is kept, because it applies to
// a screen that the host has not sent yet.
func (a *Auditor) key(r *decode.DisplayRecord, reply screen.Reply) *Attempt {
	if a.invited {
		a.invited = false
		return a.begin(reply)
	}
	switch {
	case len(a.ahead) == mostAhead:
		return &Attempt{Unreadable: true}
	case r == nil || len(r.Data) > longestAhead:
		a.ahead = append(a.ahead, nil)
	default:
		a.ahead = append(a.ahead, &decode.DisplayRecord{Data: bytes.Clone(r.Data)})
	}
	return nil
}

// takeAhead applies the oldest key that was typed ahead to the current screen. The host may have dropped that key, so
// once no key is waiting, the next one that the client sends is applied to this screen too.
func (a *Auditor) takeAhead() *Attempt {
	reply := screen.Reply{Kind: screen.Keystroke, Key: screen.Enter, Unreadable: true}
	if len(a.ahead) > 0 {
		if a.ahead[0] != nil {
			reply = a.display.Preview(a.ahead[0])
		}
		a.ahead[0] = nil
		a.ahead = a.ahead[1:]
	}
	a.invited = len(a.ahead) == 0
	if !a.shown.hasHidden {
		return nil
	}
	return a.begin(reply)
}

func (a *Auditor) fromHost(r *decode.DisplayRecord) Evidence {
	change := a.apply(r)
	e := Evidence{Restored: change.Restored, Invited: change.Invited}
	a.stage = max(a.stage, Unknown)
	a.painted = a.painted || change.Painted || change.Fault != nil
	a.invited = a.invited || change.Invited
	a.cancelled = r.Opcode == decode.OpCancelInvite || a.cancelled && !change.Invited
	a.jobs.Restored = cmp.Or(change.Restored, a.jobs.Restored)
	if change.Queried && a.attempt.open {
		a.attempt.started = true
		e.Verdict = Started
	}
	const messagePrefix = "\xC3\xD7\xC6" // CPF
	mayReport := a.attempt.open || a.shown.isSmall()
	if mayReport && r.Opcode != decode.OpRestoreScreen && bytes.Contains(r.Data, []byte(messagePrefix)) {
		a.attempt.reported = true
	}
	if a.painted && a.invited && !a.cancelled {
		a.painted = false
		a.examineScreen(&e)
	}
	if change.Invited && (len(a.ahead) > 0 || a.garbled) {
		e.Attempt = a.takeAhead()
	}
	return e
}

// examineScreen works out what a screen that awaits a key means for the open attempt and for the session's jobs.
func (a *Auditor) examineScreen(e *Evidence) {
	before := a.shown
	a.shown = a.survey()
	if !a.shown.repeats(&before) {
		a.shownID = a.shown.layout.plus(uint64(a.shown.words)).plus(uint64(a.shown.device))
	}
	if a.isOpening() && (a.display.Saves() == 0 || a.display.QueryReply() != nil) { // a help panel, which saves the screen first, does not count
		a.screens++
	}
	var sameSystem bool
	a.role, sameSystem = a.recognise(&a.shown, &before)

	j := &a.jobs
	if a.attempt.open {
		e.Verdict, e.Failure = a.conclude(sameSystem)
		if e.Verdict != Refused {
			j.Busy[j.Active] = true
		}
	} else if code := a.reportedFailure(); code != "" {
		e.Failure = a.fail(code)
	}
	a.attempt.reported = a.attempt.reported && a.attempt.open

	turns := j.Turns
	if j.show(&a.shown, a.role, a.display.Saves()) {
		a.signOff(j.suspended(), false)
	}
	if j.Turns != turns && j.Users[j.Active] != "" {
		a.stage = SignedOn
		a.publish()
	}
	if a.role != ownSignOn {
		return
	}
	if !a.ownScreen.known() && (sameSystem || a.isOpening() && e.Verdict == Refused) {
		a.learnOwnScreen()
	}
	a.signOff(j.Active, false)
	a.stage = AtSignOn
	a.layout = a.shown.layout
	a.withhold()
	e.SignOnScreen = &SignOnScreen{
		OwnDevice:  a.shown.ownDevice || a.shown.device != 0 && a.shown.device == a.ownScreen.Device,
		SameSystem: sameSystem,
		SecondJob:  j.Busy[j.suspended()],
	}
}

// reportedFailure returns the message id of a failure that the host has just written on a sign-on screen, although the
// auditor saw no attempt. The host may have read an attempt in a record where the auditor found none.
func (a *Auditor) reportedFailure() string {
	if !a.attempt.reported || !a.shown.hasHidden {
		return ""
	}
	if code := a.display.MessageID(); refusal.Is(code) {
		return code
	}
	return ""
}

func (a *Auditor) signOff(job int, disconnected bool) {
	user := a.jobs.Users[job]
	a.jobs.Users[job], a.jobs.Busy[job] = "", false
	if user != "" {
		a.publish()
		a.emit(&SignOff{User: user, Disconnected: disconnected})
	}
}

// end signs every job off at the end of the session. If the client disconnected before the host had answered an
// attempt, the attempt counts as failed, because the host will still have checked the password.
func (a *Auditor) end(e *decode.SessionEnd) (failure *Failure) {
	if a.Attempting() && !a.attempt.doubtful && e.ClosedBy == decode.Client {
		failure = a.fail("")
	}
	a.attempt = openAttempt{}
	a.signOff(a.jobs.Active, true)
	a.signOff(a.jobs.suspended(), true)
	a.session.SignedOn = a.last
	return failure
}

func (a *Auditor) publish() {
	a.session.SignedOn = cmp.Or(a.jobs.Users[a.jobs.Active], a.jobs.Users[a.jobs.suspended()])
}

func (a *Auditor) emit(e decode.Event) { a.options.Observer.Observe(a.now, a.session, e) }
