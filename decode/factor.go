package decode

import (
	"slices"
	"strings"
)

// IBM i 7.6 takes a second factor at automatic sign-on, in a variable whose name is
// not published. So the value of an unknown variable is kept secret if it comes with
// a password or a ticket, or if its name is one of IBM's.

// Hidden stands in every event for a value that may be a second factor.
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

// Doubts remembers which variables of a session were doubtful, since one may come
// again without the password. The zero value is ready to use.
type Doubts struct {
	names []string
	all   bool // there were too many to list
}

// Mark notes the doubtful variables in vars, and makes doubtful those that were before.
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
