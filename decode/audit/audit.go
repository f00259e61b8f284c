// Package audit infers from a session's screens who signs on, fails to, and signs off.
//
// It knows the sign-on screen by its fields and never by its words, since sites
// translate and rearrange it. What it reports is evidence, not the host's own record.
package audit

import (
	"cmp"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// Options configure an [Auditor].
type Options struct {
	// Form, unless zero, takes the place of the guess at which screen signs on.
	Form Form
	// Memory, if not nil, is shared with other sessions.
	Memory *Memory
	// Observer gets [*SignOn], [*Failure] and [*SignOff].
	Observer decode.Observer
	// Password, if not nil, gets what each typed attempt has in that field, and whether
	// the field turns letters into capitals.
	Password func(text string, monocase bool)

	// screens, if not nil, gets brief ones, and inputs. They withhold no user field.
	screens decode.Observer
}

// A Stage is how far a session has come.
type Stage uint8

// The stages.
const (
	Opening  Stage = iota // the host has sent no display record
	Unknown               // nothing says who is there
	AtSignOn              // the sign-on screen is up
	SignedOn
)

// An Auditor is a [decode.Observer] for one session, whose SignedOn it keeps up to
// date. Between sign-ons it does not allocate. It is not safe for concurrent use.
type Auditor struct {
	options Options
	display *screen.Tracker
	now     time.Time
	session *decode.Session

	stage   Stage
	form    Form   // of the sign-on screen, while that is up
	layout  layout // of this session's; zero until it has been seen
	guesses int    // screens that may yet prove to be the first of those
	painted bool   // since the last screen was judged
	attempt attempt

	// System Request lets a display have a second job, under any user.
	jobs      [2]string
	active    int
	switching bool // to a job that has yet to be signed on
	menu      bool // the next key answers the System Request menu
	last      string
}

type attempt struct {
	open, automatic bool
	doubtful        bool // it is one only if the host says that it failed
	accepted        bool // by a startup record
	user            string
}

// New returns an Auditor that must see its session from before the first display record.
func New(options Options) *Auditor {
	if options.Memory == nil {
		options.Memory = new(Memory)
	}
	return &Auditor{options: options, display: screen.NewTracker(screen.Options{Brief: options.screens != nil}), guesses: firstGuesses}
}

// firstGuesses allows for two banners before the sign-on screen.
const firstGuesses = 3

// reset readies a for another session.
func (a *Auditor) reset() {
	a.display.Reset()
	*a = Auditor{options: a.options, display: a.display, guesses: firstGuesses}
}

// Display returns the session's display, which the caller must only read. It withholds
// the user field of the sign-on screen, where people also type passwords.
func (a *Auditor) Display() *screen.Tracker { return a.display }

// Stage returns that of the job on show.
func (a *Auditor) Stage() Stage { return a.stage }

// Attempting reports whether a sign-on awaits the host's verdict.
func (a *Auditor) Attempting() bool { return a.attempt.open && !a.attempt.accepted }

// Automatic says that the host has been sent a password or a ticket with the session's variables.
func (a *Auditor) Automatic() {
	if a.stage == Opening {
		a.attempt = attempt{open: true, automatic: true}
	}
}

// Observe implements [decode.Observer].
func (a *Auditor) Observe(at time.Time, s *decode.Session, e decode.Event) {
	a.now, a.session = at, s
	change := a.apply(e)
	switch e := e.(type) {
	case *decode.DisplayRecord:
		if a.stage = max(a.stage, Unknown); change.Key != "" {
			a.key(change.Key, e)
		} else if a.painted = a.painted || change.Painted; a.painted && a.display.State().AwaitsKey {
			a.painted = false
			a.judge()
		}
	case *decode.Startup:
		a.startup(e)
	case *decode.Gap:
		a.guesses = 0
	case *decode.SessionEnd:
		a.end(e)
	}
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
	if a.options.screens == nil {
		a.display.Withhold(a.form.User)
	}
}

// startup takes the host's verdict on an automatic sign-on. A good one is not enough,
// since the sign-on screen may still follow.
func (a *Auditor) startup(s *decode.Startup) {
	const notAllowed, securityFailure, rejected = "I906", "8936", "8937"
	switch {
	case !a.attempt.open:
	case s.SignOnFailed() || s.Code == securityFailure || s.Code == rejected:
		a.fail(s.Code)
	case s.Code == notAllowed || a.session.Kind == decode.Printer && s.OK():
		a.attempt = attempt{}
	case s.OK():
		a.attempt.doubtful, a.attempt.accepted, a.guesses = true, true, 0
	default: // the device did not start, so the password may not have been looked at
		a.attempt.doubtful = true
	}
}

func (a *Auditor) key(key string, r *decode.DisplayRecord) {
	d, menu := a.display, a.menu
	a.menu = key == screen.SystemRequest && len(r.Data) == 0
	switch {
	case key == screen.SystemRequest:
		a.request(ebcdic.US().Decode(r.Data[:min(len(r.Data), 8)]))
	case menu && key == screen.Enter:
		for f := range d.Fields {
			if !f.Protected {
				a.request(d.Text(f.Position))
				break
			}
		}
	case a.stage == AtSignOn && !a.attempt.open && r.Flags == 0:
		user := strings.ToUpper(d.Text(a.form.User))
		a.attempt = attempt{open: true, user: user, doubtful: key != screen.Enter || user == "" && !d.Filled(a.form.Password)}
		if a.withhold(); a.options.Password != nil {
			a.options.Password(d.Secret(a.form.Password))
		}
	}
}

// request takes an option of System Request, whose numbers are the same in every language.
func (a *Auditor) request(option string) {
	const otherJob = "1"
	if option, _, _ = strings.Cut(strings.TrimSpace(option), " "); option != otherJob || a.jobs == [2]string{} {
		return
	}
	a.active = 1 - a.active
	if a.switching = a.jobs[a.active] == ""; !a.switching {
		a.stage = SignedOn
		a.publish()
	}
}

// judge looks at a screen that awaits a key.
func (a *Auditor) judge() {
	form, isSignOn := a.recognise()
	switching := a.switching
	if a.switching = false; switching && !isSignOn { // the host would not start another job
		a.active = 1 - a.active
	}
	if a.attempt.open {
		a.conclude(isSignOn)
	}
	if !isSignOn {
		return
	}
	a.signOff(a.active, false)
	a.stage, a.form = AtSignOn, form
	a.withhold()
}

// conclude takes the screen that answers an attempt.
func (a *Auditor) conclude(isSignOn bool) {
	const nothingTyped = "CPF1296"
	code, tried := a.display.MessageID(), a.attempt
	switch _, failed := failures[code]; {
	case failed || isSignOn && !tried.doubtful && code != nothingTyped:
		a.fail(code)
	case isSignOn || a.refused():
		a.attempt = attempt{}
	case a.display.State().Exact:
		a.signOn()
	}
}

// refused reports whether the screen is a proxy's, so that the host never saw the attempt.
func (a *Auditor) refused() bool {
	for range a.display.Fields {
		return false
	}
	return strings.TrimSpace(a.display.Screen().Rows[1]) == decode.RefusalTitle
}

func (a *Auditor) user() string {
	if a.attempt.automatic {
		return strings.ToUpper(a.session.User)
	}
	return a.attempt.user
}

func (a *Auditor) signOn() {
	user := cmp.Or(a.user(), Unnamed)
	a.options.Memory.addUser(user)
	a.display.Release(user)
	e := &SignOn{User: user, Automatic: a.attempt.automatic, SecondJob: a.jobs[1-a.active] != ""}
	a.jobs[a.active], a.last, a.stage, a.attempt, a.guesses = user, user, SignedOn, attempt{}, 0
	a.publish()
	a.emit(e)
}

func (a *Auditor) fail(code string) {
	e := &Failure{Code: code, Automatic: a.attempt.automatic}
	if user := a.user(); failures[code] == profileExists || a.options.Memory.knowsUser(user) {
		e.User = user
	}
	a.attempt = attempt{}
	a.emit(e)
}

func (a *Auditor) signOff(job int, disconnected bool) {
	if user := a.jobs[job]; user != "" {
		a.jobs[job] = ""
		a.publish()
		a.emit(&SignOff{User: user, Disconnected: disconnected})
	}
}

// end counts an attempt whose client did not wait, since the host will have.
func (a *Auditor) end(e *decode.SessionEnd) {
	if a.attempt.open && !a.attempt.doubtful && e.ClosedBy == decode.Client {
		a.fail("")
	}
	a.attempt = attempt{}
	a.signOff(a.active, true)
	a.signOff(1-a.active, true)
	a.session.SignedOn = a.last
}

func (a *Auditor) publish() { a.session.SignedOn = cmp.Or(a.jobs[a.active], a.jobs[1-a.active]) }

func (a *Auditor) emit(e decode.Event) { a.options.Observer.Observe(a.now, a.session, e) }
