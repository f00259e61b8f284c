// Package screen follows what a 5250 display shows and what is typed on it, and takes the secrets out of its records.
//
// [Follow] adds [Screen] and [Input] events to those of a [decode.Decoder]. A [Tracker] does the same for one session.
// It can also mask records for storing, and repaint the display on another terminal.
//
// If a tracker cannot tell which fields are non-display, it masks everything that is typed. It also masks the user
// field of a sign-on screen, unless the host's answer shows that the field held a user's name. It cannot recognise a
// password in any other visible field.
package screen

import (
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// Options configure a [Tracker]. The zero value masks secrets.
type Options struct {
	// ShowSecrets leaves passwords in [Input] events and in masked records.
	ShowSecrets bool
	// Brief lets [Tracker.Observe] return a reduced [Screen], which is many times quicker to make. It has no spans, and
	// has only the first row with text and the last four rows.
	Brief bool
	// KeyScreens gives each [Input] its Screen.
	KeyScreens bool
}

// A Tracker follows the display of one session. Give each event to one of
// [Tracker.Apply], [Tracker.Observe] and [Tracker.Mask]. It is not safe for concurrent use.
type Tracker struct {
	options Options
	page    *ebcdic.CodePage
	narrow  bool      // the terminal is known to have only 24x80
	draws   certainty // whether it is a 5292, which has graphics

	display      display
	errorLine    errorLine
	light        bool     // the message light is on
	lastRead     byte     // the command that a key answers; 0 if unknown
	request      byte     // a command that the client answers at once; 0 if none
	question     question // the bytes of that command
	cancels      int      // Cancel Invite records that the client has yet to echo
	queryReply   []byte
	saves        saves
	secrets      secrets       // typed into non-display fields
	withheld     secrets       // typed into user fields, and not known to be names
	fingerprints []Fingerprint // of the secrets that an earlier tracker knew
	nameCheck    nameCheck
	word         []byte // a buffer for Words

	// These fields say what the host's last record did.
	painted, changed bool  // it wrote something to see; it changed anything
	placed           bool  // it moved the cursor from home
	invited          bool  // it asked for a key
	queried          bool  // it held a Query
	restored         int   // as in Change
	inherited        bool  // it restored what an earlier terminal saved
	fault            error // why the tracker stopped in it; kept until it is known whether the terminal stopped too

	masked  *maskedRecord // points to masking during Mask, and is otherwise nil
	masking maskedRecord
	input   *Input    // being filled in, during Observe
	key     keystroke // filled in with input
	reports reports
}

// NewTracker returns a Tracker that knows nothing of the display until the host
// clears it, so it may start anywhere in a session.
func NewTracker(options Options) *Tracker {
	t := &Tracker{options: options, page: ebcdic.US()}
	t.forget()
	return t
}

// Reset returns t to the state that [NewTracker] gave it, and reuses the display's memory.
func (t *Tracker) Reset() {
	*t = Tracker{options: t.options, page: ebcdic.US(), display: t.display}
	t.forget()
}

// A Change is what an event did to the display.
type Change struct {
	Painted bool   // the host wrote to the display
	Key     string // the key that the user pressed, as [Input] names it
	Fault   error  // the host's record made no sense from some point on

	Invited bool // the host asked for a key, or may have in a record that made no sense
	Queried bool // the host sent a Query, as it does when a job begins
	// Restored is the number of the saved screen that the host brought back (see [Tracker.Saves]), or [UnknownSave]. It
	// is zero if the host brought back none.
	Restored int
}

// UnknownSave stands for a saved screen that a tracker never saw, or has forgotten.
const UnknownSave = -1

// Apply takes the session's next event. Once the display's memory has grown to fit
// its screens, it does not allocate. Gaps and faults make the display unknown. The
// session may be nil.
func (t *Tracker) Apply(s *decode.Session, e decode.Event) Change {
	switch e := e.(type) {
	case *decode.DisplayRecord:
		if s != nil {
			t.follow(s)
		}
		if e.From == decode.Client && e.Flags&decode.DisplayError != 0 && t.isSignal(e) {
			t.rejected(e)
			return Change{}
		}
		if t.fault != nil { // the terminal accepted the record that the tracker could not follow
			t.forget()
		}
		if e.From == decode.Client {
			t.changed = false
			return Change{Key: t.fromClient(e)}
		}
		t.fault = t.fromHost(e)
		t.invited = t.invited || t.fault != nil && e.Opcode != decode.OpOutputOnly
		if t.nameCheck.awaited {
			t.settleName(t.judgeName())
		}
		return Change{Painted: t.painted && t.fault == nil, Fault: t.fault, Invited: t.invited, Queried: t.queried, Restored: t.restored}
	case *decode.Gap, *decode.Fault:
		t.nameCheck.begin(false)
		t.forget()
	}
	return Change{}
}

func (t *Tracker) follow(s *decode.Session) {
	if s.CCSID != 0 && s.CCSID != t.page.CCSID() {
		if page, err := ebcdic.Lookup(s.CCSID); err == nil {
			t.page = page
		}
	}
	t.narrow = s.Terminal != "" && !strings.HasPrefix(s.Terminal, "IBM-3477") && !strings.HasPrefix(s.Terminal, "IBM-3180")
	t.draws = drawsGraphics(s.Terminal)
}

// forget makes the display unknown, because a record was missed or not understood.
func (t *Tracker) forget() {
	t.display.forget(narrowRows, narrowColumns)
	t.errorLine.shown = false
	t.lastRead = 0
	t.request = 0
	t.fault = nil
	t.reports.stale = true
}
