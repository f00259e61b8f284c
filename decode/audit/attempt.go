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

// An openAttempt is a sign-on attempt that the host has not yet answered.
type openAttempt struct {
	open, automatic bool
	doubtful        bool // it counts as failed only if the host reports a failure
	noPassword      bool
	accepted        bool // a startup record has accepted it
	started         bool // a job has begun since the attempt
	reported        bool // the host has written a message id since the attempt
	user            string

	// These describe the screen on which the attempt was typed.
	role           role
	layout, labels digest
	unusual        Form // where the fields seem to be, if the sign-on screen lacks the usual ones
}

// Preview returns the kind of a client's record, and the attempt that the record would make if the host got it now, or
// nil if it would make none. Preview does not change the auditor.
func (a *Auditor) Preview(r *decode.DisplayRecord) (screen.ReplyKind, *Attempt) {
	reply := a.display.Preview(r)
	return reply.Kind, a.attemptIn(reply)
}

// Unreadable returns the attempt to assume for a client's record that cannot be passed to [Auditor.Preview].
func (a *Auditor) Unreadable() *Attempt {
	return &Attempt{Unreadable: true, Contradicts: a.knowsSignOn(), Entered: true}
}

// knowsSignOn reports whether the current screen is fully known, and could be a sign-on screen.
func (a *Auditor) knowsSignOn() bool { return a.shown.isSmall() && a.display.State().Exact }

// oneTimeCode matches the one-time code that IBM i 7.6 takes in a field of its own, next to the password.
var oneTimeCode = regexp.MustCompile(`^\d{6,8}$`)

// attemptIn returns the attempt that a reply makes, or nil if the reply can sign nobody on. A user name without a
// password is an attempt too, because the host counts it against that user.
func (a *Auditor) attemptIn(reply screen.Reply) *Attempt {
	s := &a.shown
	entered := reply.Key == screen.Enter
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
		if s.hasForm && c.Position == a.options.Form.User || !s.hasForm && isTyped(c) == anyTyped {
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
		return follows && (!a.shown.hasForm || c.Position != a.options.Form.User)
	})
}

// userField picks the one field that names the user, if it can.
func (a *Auditor) userField(reply screen.Reply) (_ screen.Content, ok bool) {
	fields := a.userFields(reply)
	for _, isLikely := range []func(screen.Content) bool{
		func(c screen.Content) bool { return !a.shown.hasForm || c.Position == a.options.Form.User },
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

// begin handles a key that the host has asked for. If the key is a sign-on attempt, begin opens the attempt and returns
// it. Otherwise it returns nil.
func (a *Auditor) begin(reply screen.Reply) *Attempt {
	// The first password of a connection is meant for the host, whatever the screen looks like.
	unusual := a.role == application && a.isOpening() && len(reply.Secrets) > 0 && a.display.QueryReply() == nil
	if unusual && a.options.Form == (Form{}) {
		a.role, a.stage = ownSignOn, AtSignOn
	}
	attempt := a.attemptIn(reply)
	if attempt == nil {
		return nil
	}
	if a.role == ownSignOn && a.isOpening() && !a.ownScreen.known() {
		a.shown = a.survey()
		a.learnOwnScreen()
	}
	user, _ := a.userField(reply)
	a.attempt = openAttempt{
		open: true, doubtful: !attempt.Entered, noPassword: len(attempt.Secrets) == 0 && !attempt.Unreadable,
		role: a.role, layout: a.shown.layout, labels: a.shown.labels,
	}
	if user.Text != screen.Masked { // a capture may have a mask in place of the name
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

// startup handles the host's startup response to an automatic sign-on. A success code does not close a display's
// attempt, because the host may still show the sign-on screen.
func (a *Auditor) startup(s *decode.Startup) (e Evidence) {
	const notAllowed, securityFailure, rejected = "I906", "8936", "8937"
	a.system = cmp.Or(s.System, a.system)
	switch {
	case !a.attempt.automatic:
	case s.SignOnFailed() || s.Code == securityFailure || s.Code == rejected:
		e.Verdict = Refused
		e.Failure = a.fail(s.Code)
	case s.Code == notAllowed:
		e.Verdict = Refused
		a.attempt = openAttempt{}
	case s.OK() && a.session.Kind == decode.Printer:
		e.Verdict = Passed
		a.attempt = openAttempt{}
	case s.OK():
		e.Verdict = Started
		a.attempt.doubtful, a.attempt.accepted = true, true
	default: // the device did not start, so the password may not have been looked at
		a.attempt.doubtful = true
	}
	return e
}

// conclude works out the result of the open attempt from the screen that answers it.
func (a *Auditor) conclude(sameSystem bool) (Verdict, *Failure) {
	const nothingTyped, forOperators = "CPF1296", "CPF1393"
	code := a.display.MessageID()
	tried := a.attempt
	s := &a.shown
	sameFields := s.hasHidden && s.layout == tried.layout
	// A message id proves nothing if it was on the screen before the attempt, or if a job may merely be listing it.
	failed := refusal.Is(code) && (tried.reported || sameFields && !tried.doubtful) &&
		(s.hasHidden || !tried.started && code != forOperators)
	sameScreen := sameFields && s.labels == tried.labels
	signOnAgain := tried.role == ownSignOn && a.role == ownSignOn || tried.role == otherSignOn && sameScreen
	// Unless noJob is true, this sign-on screen may be one that the new job has shown.
	noJob := !tried.started && (sameSystem || sameScreen || tried.automatic && s.isIBMs())

	switch {
	case failed && !tried.started && (s.hasHidden || s.inputs == 0):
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

// pass closes an attempt that has led to another screen. That screen may be only a help panel, so not every such
// attempt is reported as a sign-on.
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
	j.Users[j.Active] = user
	a.last = user
	a.stage = SignedOn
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
