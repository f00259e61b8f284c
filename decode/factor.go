package decode

import (
	"slices"
	"strings"
)

// IBM i 7.6 takes a second authentication factor at automatic sign-on, in a variable whose name is not published. An
// unknown variable is therefore called doubtful, and its value is kept secret, if it comes with a password or a ticket,
// or if its name starts with IBM.

// Hidden takes the place, in every event, of a value that may be a second factor.
const Hidden = "hidden"

// Doubtful reports whether v may hold a second factor.
func (v Var) Doubtful() bool { return v.doubtful }

func (vars Vars) markDoubtful() {
	signsOn := vars.Value(VarPassword) != nil || vars.Value(VarTicket) != nil
	for i := range vars {
		if v := &vars[i]; len(v.Value) > 0 && (signsOn || strings.HasPrefix(v.Name, "IBM")) {
			_, known := LookupVariable(v.Name)
			v.doubtful = !known && !wellKnown(v.Name) && v.Name != "" && v.Name != "TERM" && !strings.HasPrefix(v.Name, VarSeed)
		}
	}
}

// Doubts remembers which variables of a session were doubtful (see [Var.Doubtful]), because the client may send such a
// variable again without the password. The zero value is ready to use.
type Doubts struct {
	names []string
	all   bool // there were too many names to list, so every unknown variable is doubtful
}

// Mark remembers the doubtful variables in vars. It also marks as doubtful each variable that was doubtful earlier in
// the session.
func (d *Doubts) Mark(vars Vars) {
	const most = 16
	for i := range vars {
		switch v := &vars[i]; {
		case slices.Contains(d.names, v.Name):
			v.doubtful = len(v.Value) > 0
		case v.doubtful && len(d.names) < most:
			d.names = append(d.names, v.Name)
		case v.doubtful:
			d.all = true
		case d.all:
			_, known := LookupVariable(v.Name)
			v.doubtful = !known && len(v.Value) > 0
		}
	}
}
