package audit

import "github.com/tn5250proxy/tn5250proxy/decode/screen"

// Evidence is what one event shows about who is at a display. The fields are in the order in which things happened.
type Evidence struct {
	// Restored is the number of the saved screen that the host brought back, as in [screen.Change].
	Restored int
	// Verdict is how the host answered the last attempt.
	Verdict Verdict
	// Failure is not nil if the host has turned a sign-on down.
	Failure *Failure
	// SignOnScreen is not nil if the host has put up what seems to be its sign-on screen.
	SignOnScreen *SignOnScreen
	// Invited says that the host has asked for a key.
	Invited bool
	// Attempt is not nil if the host has been sent a key that may sign someone on.
	Attempt *Attempt
}

// An Attempt is a key that may sign someone on, to a system or to an application.
type Attempt struct {
	// Unreadable says that the key does not agree with the screen. It has no Secrets and no Users.
	Unreadable bool
	// Contradicts says that the key is unreadable although the screen is fully known and could be a sign-on screen.
	Contradicts bool
	// Entered says that the key was Enter.
	Entered bool
	// Secrets are what the user typed into non-display fields. A one-time code on a sign-on screen is left out.
	Secrets []screen.Content
	// ChangeForm says that the screen has three non-display fields, as for changing a password.
	ChangeForm bool
	// Users are the texts of the visible fields that come before the password, in upper case. Any of them may say who
	// is signing on.
	Users []string
	// Profiles are the texts that the host may take for a user profile's name. They may be secrets.
	Profiles []string
	// Names is a wider list than Profiles. It has every text that a host could take the user from, in the letter case
	// that was typed, and decoded in each code page that the host may use for it. The texts may be secrets.
	Names []string
	// Application identifies an application's own login screen. It is the same for attempts on the same screen in the
	// same job. It is zero for a screen that may be a system's sign-on screen.
	Application uint64
}

// A Verdict is how the host answered an attempt.
type Verdict uint8

// The verdicts. All but Started are final.
const (
	NoVerdict Verdict = iota
	Started           // the host has begun a job, and has yet to show a screen
	Passed            // the host went on to another screen
	Repeated          // the host asked again, and did not say why
	Doubtful          // the host reported a failure, but may also have begun a job
	Refused           // the host certainly let nobody in
)

// A SignOnScreen describes a sign-on screen that the host has shown. Its fields help a caller to decide whether the
// session's jobs have really ended.
type SignOnScreen struct {
	OwnDevice  bool // the screen shows this session's device name
	SameSystem bool // the screen belongs to the system that the session is connected to
	SecondJob  bool // another job of this display may be suspended behind it
}
