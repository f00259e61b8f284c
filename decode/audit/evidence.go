package audit

import "github.com/tn5250proxy/tn5250proxy/decode/screen"

// Evidence is what one event shows of who is at a display. Its parts took place in the
// order in which they stand here.
type Evidence struct {
	// Restored is as in [screen.Change].
	Restored int
	// Verdict is the host's on the last attempt.
	Verdict Verdict
	// Failure is not nil if the host has turned a sign-on down.
	Failure *Failure
	// SignOnScreen is not nil if the host has put up what seems to be its sign-on screen.
	SignOnScreen *SignOnScreen
	// Invited says that the host has asked for a key.
	Invited bool
	// Attempt is not nil if the host has been sent one.
	Attempt *Attempt
}

// An Attempt is a key that may sign someone on, to a system or to an application.
type Attempt struct {
	// Unreadable says that the key does not agree with the screen. It has no Secrets and no Users.
	Unreadable bool
	// Contradicts says that it is unreadable, though the screen is fully known and could be for signing on.
	Contradicts bool
	// Entered says that the key was Enter.
	Entered bool
	// Secrets are what the user typed into non-display fields, but for a one-time code
	// on a sign-on screen.
	Secrets []screen.Content
	// ChangeForm says that the screen has three non-display fields, as for changing a password.
	ChangeForm bool
	// Users are the texts of the visible fields that come before those, in upper case.
	// Any of them may say who is signing on.
	Users []string
	// Profiles are the texts that the host may take for a user profile's name. They may be secrets.
	Profiles []string
	// Names are more than Profiles: every text that a host could take the user from, in its own
	// letter case, and in each code page that the host may read it in. They may be secrets.
	Names []string
	// Application is the same for attempts on the same screen of an application in the
	// same job. It is zero for a screen that may be a system's sign-on screen.
	Application uint64
}

// A Verdict is how the host answered an attempt.
type Verdict uint8

// The verdicts. All but Started are final.
const (
	NoVerdict Verdict = iota
	Started           // the host has begun a job, and has yet to show a screen
	Passed            // it went on to another screen
	Repeated          // it asked again, and did not say why
	Doubtful          // it reported a failure, but may also have begun a job
	Refused           // it certainly let nobody in
)

// A SignOnScreen says how sure it is that a sign-on screen means that the session's jobs are gone.
type SignOnScreen struct {
	OwnDevice  bool // it shows this session's device name
	SameSystem bool // it is that of the system which the session is connected to
	SecondJob  bool // another job of this display may be suspended behind it
}
