package audit

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// namesIn returns [Attempt.Names] for a reply.
func (a *Auditor) namesIn(reply screen.Reply) []string {
	s := &a.shown
	var names []string
	// A single text cannot be both a user and a password, and is more likely a command.
	if s.hasHidden || len(reply.Doubtful) > 1 {
		names = slices.Clone(reply.Doubtful)
	}
	for _, c := range a.nameFields(reply) {
		names = append(names, c.Text)
	}
	// The client chooses the code page, so each name is also decoded in CCSID 37, in which the host stores names.
	page := a.display.CodePage()
	for _, name := range names {
		sent, _ := page.Encode(name) // cannot fail, because name was decoded from this page
		if stored := ebcdic.US().Decode(sent); stored != name {
			names = append(names, stored)
		}
	}
	return names
}

// nameFields returns the fields of a reply that a host may take the user from.
func (a *Auditor) nameFields(reply screen.Reply) []screen.Content {
	switch s := &a.shown; {
	case s.hasForm:
		isOther := func(c screen.Content) bool { return c.Position != a.options.Form.User }
		return slices.DeleteFunc(slices.Concat(reply.Visible, reply.Secrets), isOther)
	case s.userFirst:
		return a.userFields(reply)
	case s.hidden == 2 && len(reply.Secrets) == 2: // the user's field may be non-display too
		return slices.Concat(reply.Secrets[:1], reply.Visible)
	}
	return reply.Visible
}
