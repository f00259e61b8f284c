// Package resume decides who may have a held session. It has no socket, lock or clock.
//
// Screens cannot say for certain who is signed on: a second system's sign-on screen looks
// like a sign-off, and a sign-off can look like nothing. So a [List] keeps the credentials
// that were sent on a connection, and a returning client must give them all in a [Challenge].
//
// Taking an entry off the list lets more people get the job, so only four inferences do it:
//
//  1. The host refused the entry.
//  2. A later one was typed into the same screen of an application.
//  3. The user surely signed off. If a screen that was saved before then comes back, so do the entries.
//  4. The host accepted a change of the entry's password.
package resume

import (
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

const (
	// maxEntries bounds a list. It leaves room for repeats, which show only once they are hashed.
	maxEntries = 32
	// maxSignedOff bounds the entries that are kept in case a saved screen comes back.
	maxSignedOff = 16
)

// A List holds the credentials that were sent on one connection to the host. Its fields are
// exported for snapshots, which leave out any password that is not hashed; see [List.Hashed].
type List struct {
	// Salt must be random. The entries share it, so that one hash of a try serves for all.
	Salt []byte
	// AnyCase says that the host's passwords are not case-sensitive.
	AnyCase bool `json:",omitempty"`

	Entries   []entry `json:",omitempty"` // the oldest first
	SignedOff []entry `json:",omitempty"` // likewise
	// Forgotten is the number of the last saved screen whose entries did not fit in SignedOff.
	Forgotten int `json:",omitempty"`
	LastID    int `json:",omitempty"`
}

// A kind says how an entry can be proved.
type kind uint8

const (
	password   kind = iota // by its user and its password
	stored                 // by matching a rule that signs on as the same user
	unseen                 // not at all: it was a substitute or a ticket
	unreadable             // not at all: the key could not be read
	overflow               // not at all: it stands for entries that did not fit
)

type entry struct {
	ID     int
	Kind   kind     `json:",omitempty"`
	Users  []string `json:",omitempty"` // any of which will do; none for a PIN that has no name before it
	Secret Secret   `json:",omitzero"`
	// Application is as in [audit.Attempt].
	Application uint64 `json:",omitempty"`
	// Awaited says that the host has yet to answer it.
	Awaited bool `json:",omitempty"`
	// ChangeForm is as in [audit.Attempt]. The host refuses such an entry by asking again.
	ChangeForm bool `json:",omitempty"`
	// Saved screens are numbered in order. The entry was on the list when the screens after Since, up
	// to Until, were saved.
	Since, Until int `json:",omitempty"`
	// Restored starts at Since. When the next screen that was saved comes back, or an earlier one,
	// the entry is behind no saved screen, and Restored becomes the number saved so far. Left says
	// that a screen from before the entry has come back.
	Restored int  `json:",omitempty"`
	Left     bool `json:",omitempty"`

	oldPassword string // the password that this one replaces, until the entry that has it is found
}

// Clone returns a list that does not change with l.
func (l *List) Clone() *List {
	clone := *l
	clone.Entries, clone.SignedOff = slices.Clone(l.Entries), slices.Clone(l.SignedOff)
	return &clone
}

// Automatic adds an automatic sign-on. Its password is empty if it was not sent in clear.
func (l *List) Automatic(user, clearText string) {
	e := entry{Kind: unseen, Users: userNames(user), Awaited: true}
	if clearText != "" {
		e.Kind, e.Secret = password, l.newSecret(clearText, l.AnyCase)
	}
	l.addOnce(e)
}

// Stored adds an automatic sign-on with a rule's own password.
func (l *List) Stored(user string) {
	l.addOnce(entry{Kind: stored, Users: userNames(user), Awaited: true})
}

// addOnce adds e unless the list has it. Variables are sent again with each device name that is tried.
func (l *List) addOnce(e entry) {
	if !slices.ContainsFunc(l.Entries, e.repeats) {
		l.add(e)
	}
}

// AddLegacy adds a login from a snapshot of release a0c238a, which has no list. secret is nil if the
// password was never seen.
func (l *List) AddLegacy(user string, secret *Secret, isStored bool) {
	e := entry{Kind: unseen, Users: userNames(user)}
	switch {
	case isStored:
		e.Kind = stored
	case secret != nil:
		e.Kind, e.Secret = password, *secret
	}
	l.add(e)
}

// Legacy returns the single login that stands for the list in a snapshot for release a0c238a, in the
// form that [List.AddLegacy] takes. If the list has several entries, it returns a login that nobody
// can prove. The list must not be empty.
func (l *List) Legacy() (user string, secret *Secret, isStored bool) {
	e := l.Entries[len(l.Entries)-1]
	if len(e.Users) > 0 {
		user = e.Users[0]
	}
	if len(l.Entries) == 1 && e.Kind == password && user != "" {
		secret = &e.Secret
	}
	return user, secret, len(l.Entries) == 1 && e.Kind == stored
}

// Take updates the list from the auditor's evidence. saves is how many screens the terminal has saved
// so far.
func (l *List) Take(e audit.Evidence, saves int) {
	if e.Restored != 0 {
		l.restore(e.Restored, saves)
	}
	if e.Verdict != audit.NoVerdict && e.Verdict != audit.Started {
		l.conclude(e.Verdict)
	}
	if s := e.SignOnScreen; s != nil && s.OwnDevice && s.SameSystem && !s.SecondJob {
		l.signOff(saves)
	}
	if e.Attempt != nil {
		l.conclude(audit.NoVerdict) // the next verdict is for this one alone
		l.attempt(e.Attempt, saves)
	}
}

func (l *List) attempt(a *audit.Attempt, saves int) {
	e := entry{Users: userNames(a.Users...), Application: a.Application, Awaited: true, ChangeForm: a.ChangeForm, Since: saves, Restored: saves}
	secrets := a.Secrets
	switch {
	case a.Unreadable:
		l.add(entry{Kind: unreadable, Awaited: true, Since: saves})
	case !a.ChangeForm || len(secrets) == 0:
	case !a.Entered: // the user has cancelled the change, so only the current password counts
		secrets = secrets[:1]
	case len(secrets) == 3 && secrets[1].Text == secrets[2].Text:
		e.oldPassword, e.Application = secrets[0].Text, 0
		secrets = secrets[1:2]
	}
	for _, field := range secrets {
		e.Secret = l.newSecret(field.Text, field.Monocase || l.AnyCase && a.Application == 0)
		l.add(e)
	}
}

func (l *List) add(e entry) {
	if len(l.Entries) >= maxEntries {
		e = entry{Kind: overflow, Since: e.Since}
		if slices.ContainsFunc(l.Entries, e.repeats) {
			return
		}
	}
	l.LastID++
	e.ID = l.LastID
	l.Entries = append(l.Entries, e)
}

// conclude takes the host's verdict on the entries that await one.
func (l *List) conclude(verdict audit.Verdict) {
	var later entry
	l.Entries = slices.DeleteFunc(l.Entries, func(e entry) bool {
		changeRefused := e.ChangeForm && verdict == audit.Repeated
		if e.Awaited && (verdict == audit.Refused || changeRefused) { // inference 1
			return true
		} else if e.Awaited {
			later = e
		}
		return false
	})
	l.Entries = slices.DeleteFunc(l.Entries, later.replaces) // inference 2
	for i := range l.Entries {
		e := &l.Entries[i]
		if e.Awaited && verdict != audit.Passed {
			e.oldPassword = "" // the change may not have been made, so both passwords stay
		}
		e.Awaited = false
	}
	l.merge()
}

// replaces reports whether e replaces an earlier entry that was typed into the same screen of an
// application. It does not if a screen has been saved since then and has not come back, because the
// earlier login may still be active behind that screen.
func (e entry) replaces(earlier entry) bool {
	suspended := !earlier.Left && earlier.Restored < e.Since
	return e.Application != 0 && earlier.Application == e.Application && !earlier.Awaited && !suspended
}

// merge drops each entry that repeats an earlier one.
func (l *List) merge() {
	kept := l.Entries[:0]
	for _, e := range l.Entries {
		i := slices.IndexFunc(kept, func(earlier entry) bool { return earlier.isSettled() && e.isSettled() && e.repeats(earlier) })
		switch {
		case i < 0:
			kept = append(kept, e)
		case kept[i].Application != e.Application:
			kept[i].Application = 0 // it stands for two screens now, and a later entry on one of them replaces neither
		default:
			kept[i].Left = false
		}
	}
	clear(l.Entries[len(kept):])
	l.Entries = kept
}

func (e entry) isSettled() bool { return !e.Awaited && e.oldPassword == "" }

func (e entry) repeats(other entry) bool {
	return e.Kind == other.Kind && slices.Equal(e.Users, other.Users) && (e.Kind != password || e.Secret.equals(other.Secret))
}

// signOff empties the list, by inference 3. It keeps in SignedOff the entries that a saved screen
// could bring back.
func (l *List) signOff(saves int) {
	for _, e := range l.Entries {
		if e.Since < saves {
			e.Until, e.Awaited = saves, false
			l.SignedOff = append(l.SignedOff, e)
		}
	}
	l.Entries = nil
	if extra := len(l.SignedOff) - maxSignedOff; extra > 0 {
		l.Forgotten = l.SignedOff[extra-1].Until
		l.SignedOff = slices.Delete(l.SignedOff, 0, extra)
	}
}

// restore puts back the entries that were on the list when a screen was saved.
func (l *List) restore(save, saves int) {
	unknown := save == screen.UnknownSave
	for i := range l.Entries {
		if e := &l.Entries[i]; !unknown && save <= e.Restored+1 {
			e.Restored = saves
			e.Left = e.Left || save <= e.Since
		}
	}
	l.SignedOff = slices.DeleteFunc(l.SignedOff, func(e entry) bool {
		comesBack := unknown || e.Since < save && save <= e.Until
		if comesBack {
			e.Application = 0
			l.add(e)
		}
		return comesBack
	})
	if l.Forgotten > 0 && save <= l.Forgotten {
		l.add(entry{Kind: overflow})
	}
	l.merge()
}

// userNames returns the users in the form in which they would be typed on the password screen.
func userNames(users ...string) (names []string) {
	for _, user := range users {
		name := []rune(strings.ToUpper(user))
		if user = strings.TrimSpace(string(name[:min(len(name), decode.MaxName)])); user != "" {
			names = append(names, user)
		}
	}
	return names
}
