package policy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/envvar"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

// A Decision is what a program wants done with one client. The zero value changes nothing.
// Names and values are taken as they are: braces in them stand for no fact or range.
type Decision struct {
	// Deny, unless empty, refuses the client, and is what its user is told.
	Deny string
	// Device, unless empty, is the session's device name.
	Device string
	// Spares are tried in order if another session has Device, or if the host turns it down.
	// The client is refused when no name is left.
	Spares []string
	// Set gives variables their values, as a rule's set key does.
	Set map[string]string
}

// decidedRuleName names the rule that a [Decision] makes if no rule of the policy matches.
const decidedRuleName = "Decide"

// With returns a rule like r, which may be nil, with the decision applied. r is not modified. The device names
// of d replace the rule's device or device_map. Each variable of d replaces what the rule's set, default or
// remove says about that variable. The rest of the rule stays. If r denies, it is returned as it is. It is an
// error if d has a name or a value that a policy file could not have.
func (r *Rule) With(d Decision) (*Rule, error) {
	changesNothing := d.Deny == "" && d.Device == "" && len(d.Spares)+len(d.Set) == 0
	if changesNothing || r != nil && r.Deny != "" {
		return r, nil
	}
	changed := Rule{Name: decidedRuleName}
	if r != nil {
		changed = *r
	}
	if d.Deny != "" {
		changed.Deny = strings.Join(strings.Fields(d.Deny), " ")
		if changed.Deny == "" {
			changed.Deny = defaultDenial
		}
		return &changed, nil
	}
	if err := changed.takeNames(d); err != nil {
		return nil, err
	}
	if err := changed.takeVariables(d.Set); err != nil {
		return nil, err
	}
	return &changed, nil
}

func (r *Rule) takeNames(d Decision) error {
	if d.Device == "" && len(d.Spares) > 0 {
		return errors.New("it has spare names, but no device")
	} else if d.Device == "" {
		return nil
	}
	r.DeviceMap, r.device, r.fixedPool = nil, nil, Pool{}
	for _, name := range append([]string{d.Device}, d.Spares...) {
		if err := decode.CheckName(ascii.Upper(name)); err != nil {
			return fmt.Errorf("bad device name: %w", err)
		}
		r.device = append(r.device, template.Template{{Text: name}})
	}
	r.Remove = withoutName(r.Remove, decode.VarDevice)
	return nil
}

func (r *Rule) takeVariables(values map[string]string) error {
	var set []Assignment
	for _, key := range slices.Sorted(maps.Keys(values)) {
		name := ascii.Upper(key)
		isNamed := func(a Assignment) bool { return a.Name == name }
		switch {
		case !variableSyntax.MatchString(name): // not echoed, since it may be NAME=password
			return errors.New("a variable's name has a character other than A-Z, 0-9 and _$#@.-, or is empty")
		case name == decode.VarDevice:
			return errors.New("DEVNAME cannot be set as a variable; give it as the device")
		case envvar.IsCredential(name):
			return fmt.Errorf("%s cannot be set, because it carries a session's own credentials", name)
		case r.SignOn != nil && (name == decode.VarUser || name == decode.VarConfirm):
			return fmt.Errorf("%s cannot be set, because the signon of %q gives it", name, r.Name)
		case slices.ContainsFunc(set, isNamed):
			return fmt.Errorf("%s is set twice, in different letter case", name)
		}
		if _, err := encode(name, values[key]); err != nil {
			return fmt.Errorf("bad value for %s: %w", name, err)
		}
		set = append(set, Assignment{Name: name, value: template.Template{{Text: values[key]}}})
		r.Set = slices.DeleteFunc(slices.Clone(r.Set), isNamed)
		r.Default = slices.DeleteFunc(slices.Clone(r.Default), isNamed)
		r.Remove = withoutName(r.Remove, name)
	}
	r.Set = slices.Concat(r.Set, set)
	return nil
}

func withoutName(names []string, name string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(other string) bool { return other == name })
}
