package audit

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/internal/refusal"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// An openAttempt awaits the host's verdict.
type openAttempt struct {
	open, automatic bool
	doubtful        bool // it has failed only if the host says so
	noPassword      bool
	accepted        bool // by a startup record
	started         bool // a job has begun since
	reported        bool // the host has written a message id since
	user            string

	// Of the screen that it was typed on:
	role           role
	layout, labels digest
	unusual        Form // where the fields seem to be, if it is a first screen without the usual ones
}

// Preview says what kind of record a client's is, and what attempt it would make if the
// host got it now. It changes nothing.
func (a *Auditor) Preview(r *decode.DisplayRecord) (screen.ReplyKind, *Attempt) {
	reply := a.display.Preview(r)
	return reply.Kind, a.attemptIn(reply)
}

// Unreadable returns the attempt that a record would make if it cannot be previewed.
func (a *Auditor) Unreadable() *Attempt {
	return &Attempt{Unreadable: true, Contradicts: a.knowsSignOn(), Entered: true}
}

// knowsSignOn reports whether the screen on show is fully known, and could be for signing on.
func (a *Auditor) knowsSignOn() bool { return a.shown.isSmall() && a.display.State().Exact }

// oneTimeCode is what IBM i 7.6 takes in a field of its own, beside the password.
var oneTimeCode = regexp.MustCompile(`^\d{6,8}$`)

// attemptIn returns nil for a reply that can sign nobody on. A user with no password is an
// attempt too, since the host counts it against that user.
func (a *Auditor) attemptIn(reply screen.Reply) *Attempt {
	s, entered := &a.shown, reply.Key == screen.Enter
	onlyUser := len(reply.Visible) > 0 && (a.role != application || s.isSmall() && entered)
	if !reply.Unreadable && len(reply.Secrets) == 0 && !onlyUser {
		return nil
	}
	attempt := &Attempt{Unreadable: reply.Unreadable, Entered: entered, Secrets: reply.Secrets, ChangeForm: s.hidden == 3}
	attempt.Names = a.namesIn(reply)
	attempt.Contradicts = reply.Unreadable && a.knowsSignOn()
	if a.role != application && len(reply.Secrets) > 1 {
		attempt.Secrets = slices.DeleteFunc(slices.Clone(reply.Secrets), func(c screen.Content) bool {
			return c.Position != a.form().Password && oneTimeCode.MatchString(c.Text)
		})
	}
	mayBeSystems := a.role != application || s.isIBMs() || s.password == longPassword && s.names > 0
	if a.jobs.Busy[a.jobs.Active] && !mayBeSystems {
		attempt.Application = uint64(a.shownID.plus(uint64(a.jobs.Turns))) | 1
	}

	fields := a.userFields(reply)
	isTyped := func(c screen.Content) bool { return !c.Protected }
	anyTyped := slices.ContainsFunc(fields, isTyped)
	for _, c := range fields {
		text := strings.ToUpper(c.Text)
		attempt.Users = append(attempt.Users, text)
		if s.given && c.Position == a.options.Form.User || !s.given && isTyped(c) == anyTyped {
			attempt.Profiles = append(attempt.Profiles, profileIn(text))
		}
	}
	for _, text := range reply.Doubtful {
		attempt.Profiles = append(attempt.Profiles, profileIn(text))
	}
	return attempt
}

// profileIn returns the name that a host would look up for a field's text.
func profileIn(text string) string {
	name, _, _ := strings.Cut(strings.ToUpper(text), " ")
	return name
}

// userFields returns the visible fields of a reply that come before its password. On a
// sign-on screen that has the password first, it returns those that follow.
func (a *Auditor) userFields(reply screen.Reply) []screen.Content {
	password := a.form().Password
	if len(reply.Secrets) > 0 && (a.role == application || password == screen.Position{}) {
		password = reply.Secrets[0].Position
	}
	if password == (screen.Position{}) || !a.shown.userFirst && a.role != application {
		return reply.Visible
	}
	return slices.DeleteFunc(slices.Clone(reply.Visible), func(c screen.Content) bool {
		follows := cmp.Or(cmp.Compare(c.Row, password.Row), cmp.Compare(c.Column, password.Column)) > 0
		return follows && (!a.shown.given || c.Position != a.options.Form.User)
	})
}

// userField picks the one field that names the user, if it can.
func (a *Auditor) userField(reply screen.Reply) (_ screen.Content, ok bool) {
	fields := a.userFields(reply)
	for _, isLikely := range []func(screen.Content) bool{
		func(c screen.Content) bool { return !a.shown.given || c.Position == a.options.Form.User },
		func(c screen.Content) bool { return c.Length == nameLength },
		func(c screen.Content) bool { return !c.Protected },
		func(c screen.Content) bool { return c.Column == a.form().Password.Column },
	} {
		likely := slices.DeleteFunc(slices.Clone(fields), func(c screen.Content) bool { return !isLikely(c) })
		if len(likely) == 1 {
			return likely[0], true
		} else if len(likely) > 1 {
			fields = likely
		}
	}
	return screen.Content{}, false
}

// begin takes a key that the host has asked for, and returns its attempt or nil.
func (a *Auditor) begin(reply screen.Reply) *Attempt {
	// The first password of a connection is for the host, whatever its screen is like.
	unusual := a.role == application && a.isOpening() && len(reply.Secrets) > 0 && a.display.QueryReply() == nil
	if unusual && a.options.Form == (Form{}) {
		a.role, a.stage = ownSignOn, AtSignOn
	}
	attempt := a.attemptIn(reply)
	if attempt == nil {
		return nil
	}
	if a.role == ownSignOn && a.isOpening() && !a.home.known() {
		a.shown = a.survey()
		a.learnHome()
	}
	user, _ := a.userField(reply)
	a.attempt = openAttempt{
		open: true, doubtful: !attempt.Entered, noPassword: len(attempt.Secrets) == 0 && !attempt.Unreadable,
		role: a.role, layout: a.shown.layout, labels: a.shown.labels,
	}
	if user.Text != screen.Masked { // as it is in a capture
		a.attempt.user = strings.ToUpper(user.Text)
	}
	if len(attempt.Secrets) > 0 && a.role == ownSignOn && a.options.Password != nil {
		a.options.Password(attempt.Secrets[0].Text, attempt.Secrets[0].Monocase)
	}
	if len(attempt.Secrets) > 0 && (unusual || a.role == ownSignOn && user.Text == "") {
		a.attempt.unusual = Form{user.Position, attempt.Secrets[0].Position}
	}
	return attempt
}

// startup takes the host's verdict on an automatic sign-on. A good one is not enough,
// since the sign-on screen may still follow.
func (a *Auditor) startup(s *decode.Startup) (e Evidence) {
	const notAllowed, securityFailure, rejected = "I906", "8936", "8937"
	a.system = cmp.Or(s.System, a.system)
	switch {
	case !a.attempt.automatic:
	case s.SignOnFailed() || s.Code == securityFailure || s.Code == rejected:
		e.Verdict, e.Failure = Refused, a.fail(s.Code)
	case s.Code == notAllowed:
		e.Verdict, a.attempt = Refused, openAttempt{}
	case s.OK() && a.session.Kind == decode.Printer:
		e.Verdict, a.attempt = Passed, openAttempt{}
	case s.OK():
		e.Verdict = Started
		a.attempt.doubtful, a.attempt.accepted = true, true
	default: // the device did not start, so the password may not have been looked at
		a.attempt.doubtful = true
	}
	return e
}

// conclude takes the screen that answers the open attempt.
func (a *Auditor) conclude(sameSystem bool) (Verdict, *Failure) {
	const nothingTyped, forOperators = "CPF1296", "CPF1393"
	code, tried, s := a.display.MessageID(), a.attempt, &a.shown
	sameFields := s.asks && s.layout == tried.layout
	// An id that was on the screen already says nothing, and a job may list any message.
	failed := refusal.Is(code) && (tried.reported || sameFields && !tried.doubtful) &&
		(s.asks || !tried.started && code != forOperators)
	sameScreen := sameFields && s.labels == tried.labels
	signOnAgain := tried.role == ownSignOn && a.role == ownSignOn || tried.role == otherSignOn && sameScreen
	// Any other sign-on screen may be one that the new job has put up.
	noJob := !tried.started && (sameSystem || sameScreen || tried.automatic && s.isIBMs())

	switch {
	case failed && !tried.started && (s.asks || s.inputs == 0):
		return Refused, a.fail(code)
	case failed:
		return Doubtful, a.fail(code)
	case a.isProxysRefusal() || signOnAgain && code == nothingTyped:
		a.attempt = openAttempt{}
		return Refused, nil
	case signOnAgain && !tried.started && !tried.doubtful:
		if noJob {
			return Refused, a.fail(code)
		}
		return Doubtful, a.fail(code)
	case signOnAgain && noJob:
		a.attempt = openAttempt{}
		return Refused, nil
	case !tried.started && (signOnAgain || sameFields):
		a.attempt = openAttempt{}
		return Repeated, nil
	case !tried.started && !a.display.State().Exact:
		return NoVerdict, nil
	}
	a.pass()
	return Passed, nil
}

// isProxysRefusal reports whether the screen is a proxy's, so that the host never saw the attempt.
func (a *Auditor) isProxysRefusal() bool {
	return a.shown.inputs == 0 && strings.TrimSpace(a.display.Screen().Rows[1]) == decode.RefusalTitle
}

// pass takes an attempt that has led to another screen. That may be only a help panel.
func (a *Auditor) pass() {
	tried := a.attempt
	user := cmp.Or(a.user(), Unnamed)
	a.attempt = openAttempt{}
	if !tried.started && !tried.automatic && (tried.doubtful || tried.noPassword) {
		return
	}
	a.endOpening()
	if a.stage == AtSignOn {
		a.stage = Unknown
	}
	if tried.unusual != (Form{}) && a.options.Memory.addHint(a.session.Host, tried.layout) {
		a.emit(&Hint{tried.unusual})
	}
	if tried.role == application {
		return
	}
	a.options.Memory.addUser(user)
	a.display.Release(user)
	if tried.role == otherSignOn {
		a.emit(&SignOn{User: user, OtherSystem: true})
		return
	}
	j := &a.jobs
	j.Users[j.Active], a.last, a.stage = user, user, SignedOn
	a.publish()
	a.emit(&SignOn{User: user, Automatic: tried.automatic, SecondJob: j.Users[j.suspended()] != ""})
}

func (a *Auditor) user() string {
	if a.attempt.automatic {
		return strings.ToUpper(a.session.User)
	}
	return a.attempt.user
}

func (a *Auditor) fail(code string) *Failure {
	e := &Failure{Code: code, Automatic: a.attempt.automatic}
	if user := a.user(); refusal.NamesProfile(code) || a.options.Memory.knowsUser(user) {
		e.User = user
	}
	a.attempt = openAttempt{}
	a.emit(e)
	return e
}
