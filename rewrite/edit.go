package rewrite

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxEnviron is the most that a host takes in one IS, tickets aside (RFC 2877 §3).
const maxEnviron = 1024

// An editor applies one rule to each IS and INFO of a session.
type editor struct {
	rule     *policy.Rule
	level    policy.Level
	device   string      // the name leased for the session, if any
	supplied []string    // the defaults that the client has overridden
	own      decode.Vars // what the client first sent for the variables of a device map

	barred   error // why the stored password may not be sent; nil if it may
	signedOn bool  // the last edit put it in
}

// edit returns what the host gets for the variables that the client sent, and
// lists the differences in event.
func (e *editor) edit(sent decode.Vars, facts policy.Facts, seed *[8]byte, event *decode.Environ) (decode.Vars, error) {
	d := draft{vars: slices.Clone(sent), event: event}
	kind := decode.KindOf(facts.Terminal)

	if err := e.editVariables(&d, facts); err != nil {
		return nil, err
	}
	var substituted bool
	if signsOn(e.rule, kind) {
		e.signOn(&d, seed)
	} else {
		substituted = e.editPassword(&d, sent.Password(), facts.User, seed)
	}
	if kind == decode.Display && (e.device != "" || substituted) && !asksForStartup(d.vars) && !e.mentions(decode.VarConfirm) {
		d.set(decode.VarConfirm, []byte("YES"))
	}

	if err := checkSize(d.vars); err != nil && d.changed() {
		return nil, err
	}
	return d.vars, nil
}

// editVariables applies the rule's device, set, default and remove. The cells of
// a device map outrank the last three.
func (e *editor) editVariables(d *draft, facts policy.Facts) error {
	kind := decode.KindOf(facts.Terminal)
	cells := e.cells(kind)
	for _, name := range e.rule.Remove {
		if !assigns(cells, name) {
			d.remove(name)
		}
	}
	if signsOn(e.rule, kind) {
		e.confine(d, cells)
	}
	if e.device != "" {
		d.set(decode.VarDevice, []byte(e.device))
	}
	wanted := slices.Clone(cells)
	for _, a := range e.rule.Set {
		if !appliesTo(a, kind) {
			d.remove(a.Name)
		} else if !assigns(cells, a.Name) {
			wanted = append(wanted, a)
		}
	}
	for _, a := range e.rule.Default {
		switch {
		case !appliesTo(a, kind) || slices.Contains(e.supplied, a.Name):
		case len(bytes.Trim(d.vars.Value(a.Name), " ")) > 0:
			e.supplied = append(e.supplied, a.Name)
		case !assigns(cells, a.Name):
			wanted = append(wanted, a)
		}
	}
	for _, a := range wanted {
		if err := d.assign(a, facts); err != nil {
			return err
		}
	}
	return nil
}

func checkSize(vars decode.Vars) error {
	if size := len(without(vars, decode.VarTicket).Append(nil)); size > maxEnviron {
		return fmt.Errorf("the variables come to %d bytes, and the host takes %d", size, maxEnviron)
	}
	return nil
}

// A draft is an IS being edited.
type draft struct {
	vars  decode.Vars
	event *decode.Environ
}

func (d *draft) changed() bool { return d.event.Changed != nil || d.event.Removed != nil }

func (d *draft) assign(a policy.Assignment, facts policy.Facts) error {
	value, err := a.Value(facts)
	if err == nil {
		d.set(a.Name, value)
	}
	return err
}

func (d *draft) set(name string, value []byte) {
	var changed bool
	if d.vars, changed = assign(d.vars, name, value); changed {
		d.event.Changed = append(d.event.Changed, decode.Vars{{Name: name, Value: value}}.Describe()...)
	}
}

func (d *draft) remove(name string) {
	if kept := without(d.vars, name); len(kept) < len(d.vars) {
		d.vars = kept
		d.event.Removed = append(d.event.Removed, name)
	}
}

// assign gives the named variable one entry with the given value, where its first
// entry was or else at the end.
func assign(vars decode.Vars, name string, value []byte) (edited decode.Vars, changed bool) {
	i := slices.IndexFunc(vars, func(v decode.Var) bool { return v.Name == name })
	if i < 0 {
		return append(vars, decode.Var{Name: name, Value: value}), true
	}
	edited = without(vars, name)
	if len(edited) == len(vars)-1 && vars[i].Value != nil && bytes.Equal(vars[i].Value, value) {
		return vars, false
	}
	return slices.Insert(edited, i, decode.Var{Name: name, Value: value}), true
}

// without returns vars less every entry of the named variable, and less the
// fragments that a client leaves after a seed or secret by not escaping it.
func without(vars decode.Vars, name string) decode.Vars {
	if !slices.ContainsFunc(vars, func(v decode.Var) bool { return v.Name == name }) {
		return vars
	}
	kept := make(decode.Vars, 0, len(vars)+1)
	dropping := false
	for _, v := range vars {
		_, known := decode.LookupVariable(v.Name)
		fragment := !known && (v.Secret() || v.Name == "" && name == decode.VarSeed)
		if dropping = v.Name == name || dropping && fragment; !dropping {
			kept = append(kept, v)
		}
	}
	return kept
}

func appliesTo(a policy.Assignment, kind decode.Kind) bool {
	variable, _ := decode.LookupVariable(a.Name)
	return variable.AppliesTo(kind)
}

func anyApplies(assignments []policy.Assignment, kind decode.Kind) bool {
	return slices.ContainsFunc(assignments, func(a policy.Assignment) bool { return appliesTo(a, kind) })
}

// insists reports whether the rule has values that the host must get.
func insists(r *policy.Rule, kind decode.Kind) bool {
	return r.NamesDevice() || anyApplies(r.Set, kind)
}

// adds reports whether the rule has values for a client that sends none.
func adds(r *policy.Rule, kind decode.Kind) bool {
	return insists(r, kind) || anyApplies(r.Default, kind) || signsOn(r, kind)
}

// tellsApart reports whether the rule has values for just one of two kinds of device.
func tellsApart(r *policy.Rule, x, y decode.Kind) bool {
	picky := func(a policy.Assignment) bool { return appliesTo(a, x) != appliesTo(a, y) }
	pickyColumn := func(name string) bool { return picky(policy.Assignment{Name: name}) }
	return r != nil && (signsOn(r, x) != signsOn(r, y) || slices.ContainsFunc(r.Set, picky) ||
		slices.ContainsFunc(r.Default, picky) || slices.ContainsFunc(mappedVariables(r), pickyColumn))
}

// dependsOnKind reports whether the rule has values for some kinds of device only.
func dependsOnKind(r *policy.Rule) bool {
	return tellsApart(r, decode.Display, decode.Printer) || tellsApart(r, decode.Display, decode.Other)
}

// wantsStartup reports whether the rule does something that the host may turn down.
func wantsStartup(r *policy.Rule) bool {
	return r.NamesDevice() || r.Password == policy.PasswordSubstitute || r.SignOn != nil
}

// mentions reports whether the policy says what becomes of a variable.
func (e *editor) mentions(name string) bool {
	r := e.rule
	return slices.Contains(r.Remove, name) || assigns(r.Set, name) || assigns(r.Default, name) || assigns(r.DeviceMap.Row(e.device).Set, name)
}

func assigns(assignments []policy.Assignment, name string) bool {
	return slices.ContainsFunc(assignments, func(a policy.Assignment) bool { return a.Name == name })
}
