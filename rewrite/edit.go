package rewrite

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxEnviron is the most that a host takes in one IS, tickets aside (RFC 2877 §3).
const maxEnviron = 1024

// An editor applies one rule to each IS and INFO of a session.
type editor struct {
	rule     *policy.Rule
	device   string   // the name leased for the session, if any
	supplied []string // the variables for which the client has given a value in place of the rule's default
	credentials

	answer  answer
	naming  naming
	startup startup
}

func newEditor(rule *policy.Rule, level policy.Level) *editor {
	return &editor{rule: rule, credentials: credentials{level: level, barred: errTooLate}}
}

// edit returns the variables that the host gets in place of those that the client sent, and lists the
// differences in event. Each variable named in blanks gets an entry, even an empty one, because
// otherwise the host might keep its earlier value.
func (e *editor) edit(sent decode.Vars, blanks []string, facts policy.Facts, seed *[8]byte, event *decode.Environ) (decode.Vars, error) {
	d := draft{vars: slices.Clone(sent), event: event}
	if err := e.editVariables(&d, facts); err != nil {
		return nil, err
	}
	for _, name := range blanks {
		if d.vars.Value(name) == nil {
			d.set(name, []byte{})
		}
	}
	substituted := e.editCredentials(&d, sent, facts, seed)
	isDisplay := decode.KindOf(facts.Terminal) == decode.Display
	if isDisplay && (e.device != "" || substituted) && !e.mentions(decode.VarConfirm) {
		d.setIfRoom(decode.VarConfirm, []byte("YES")) // so that the log has the host's verdict
	}
	// A host that cuts a long reply could cut off what the rule has put in.
	if total := size(d.vars); total > maxEnviron && d.hasOwn {
		return nil, fmt.Errorf("the variables come to %d bytes, and the host takes %d", total, maxEnviron)
	}
	return d.vars, nil
}

// editVariables applies the rule's device, set, default and remove. A value from a device map takes
// precedence over set, default and remove.
func (e *editor) editVariables(d *draft, facts policy.Facts) error {
	cells := e.cells(facts.Terminal)
	for _, name := range e.rule.Remove {
		if !assigns(cells, name) {
			d.remove(name)
		}
	}
	if signsOn(e.rule, facts.Terminal) {
		e.removeInitialProgram(d, cells)
	}
	if e.device != "" {
		d.set(decode.VarDevice, []byte(e.device))
	}
	wanted := slices.Clone(cells)
	for _, a := range e.rule.Set {
		if !suits(a.Name, facts.Terminal) {
			d.remove(a.Name)
		} else if !assigns(cells, a.Name) {
			wanted = append(wanted, a)
		}
	}
	for _, a := range e.rule.Default {
		own := d.vars.Value(a.Name)
		switch isSupplied := slices.Contains(e.supplied, a.Name); {
		case !suits(a.Name, facts.Terminal) || assigns(cells, a.Name):
		case len(bytes.Trim(own, " ")) > 0:
			d.respell(a.Name) // or the host might get neither value
			if !isSupplied {
				e.supplied = append(e.supplied, a.Name)
			}
		case !isSupplied:
			wanted = append(wanted, a)
		}
	}
	for _, a := range wanted {
		value, err := a.Value(facts)
		if err != nil {
			return err
		}
		d.set(a.Name, value)
	}
	return nil
}

// cells returns the variables that the device map's row for the session's name sets, of those that
// suit the terminal.
func (e *editor) cells(terminal string) []policy.Assignment {
	return slices.DeleteFunc(slices.Clone(e.rule.DeviceMap.Row(e.device).Set), func(a policy.Assignment) bool {
		return !suits(a.Name, terminal)
	})
}

// mentions reports whether the rule sets, removes or has a default for a variable.
func (e *editor) mentions(name string) bool {
	r := e.rule
	return slices.Contains(r.Remove, name) || assigns(r.Set, name) || assigns(r.Default, name) || assigns(r.DeviceMap.Row(e.device).Set, name)
}

// size returns how much of the host's limit vars take.
func size(vars decode.Vars) int { return len(without(vars, decode.VarTicket).Append(nil)) }

// A draft is an IS being edited.
type draft struct {
	vars   decode.Vars
	event  *decode.Environ
	hasOwn bool // the rule has put a value into vars
}

// set gives a variable exactly one entry, spelt as in the RFC. It replaces even an entry with the
// right value, because a host may not recognise the client's spelling of the name.
func (d *draft) set(name string, value []byte) {
	differs := func(v decode.Var) bool { return v.Name == name && (v.Value == nil || !bytes.Equal(v.Value, value)) }
	if d.index(name) < 0 || slices.ContainsFunc(d.vars, differs) {
		d.event.Changed = append(d.event.Changed, decode.Vars{{Name: name, Value: value}}.Describe()...)
	}
	d.replace(name, decode.Var{Name: name, Value: value})
	d.hasOwn = true
}

// setIfRoom sets a variable only if the host's limit has room for it. It is for a variable that is not
// worth refusing a session for.
func (d *draft) setIfRoom(name string, value []byte) {
	if size(without(d.vars, name))+size(decode.Vars{{Name: name, Value: value}}) <= maxEnviron {
		d.set(name, value)
	}
}

// respell gives a variable that has a value one entry, spelt as the RFC has it.
func (d *draft) respell(name string) {
	d.replace(name, decode.Var{Name: name, Value: d.vars.Value(name)})
}

// replace removes every entry of the named variable. It puts entries where the first of those was, or
// at the end if there was none.
func (d *draft) replace(name string, entries ...decode.Var) {
	i := d.index(name)
	if i < 0 {
		i = len(d.vars)
	}
	d.vars = slices.Insert(without(d.vars, name), i, entries...)
}

func (d *draft) index(name string) int {
	return slices.IndexFunc(d.vars, func(v decode.Var) bool { return v.Name == name })
}

func (d *draft) remove(name string) {
	if d.index(name) >= 0 {
		d.vars = without(d.vars, name)
		d.event.Removed = append(d.event.Removed, name)
	}
}

// without returns vars with every entry of the named variable removed. It also removes the fragments
// that follow a seed or a secret when the client has failed to escape it.
func without(vars decode.Vars, name string) decode.Vars {
	if !slices.ContainsFunc(vars, func(v decode.Var) bool { return v.Name == name }) {
		return vars
	}
	kept := make(decode.Vars, 0, len(vars)+1)
	behind := false // the last entries belong to the variable
	for _, v := range vars {
		belongs := v.Name == name || behind && (isFragment(v) || v.Name == "" && name == decode.VarSeed)
		if !belongs {
			kept = append(kept, v)
		}
		behind = belongs || behind && v.Secret() && !isKnown(v.Name)
	}
	return kept
}

// isFragment reports whether v is certainly the rest of a secret. An entry with a readable name is
// not, because it may be the site's own variable.
func isFragment(v decode.Var) bool {
	return v.Secret() && (v.Name == "" || strings.Contains(v.Name, `\X`))
}

func isKnown(name string) bool {
	_, known := decode.LookupVariable(name)
	return known
}
