package rewrite

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// These are examples of terminal types, one for each set of variables that a device can take.
const (
	someDisplay           = "IBM-3179-2"
	somePrinter           = "IBM-3812-1"
	someDoubleBytePrinter = "IBM-5553-B01"
	someOther             = ""
)

func suits(name, terminal string) bool {
	variable, _ := decode.LookupVariable(name)
	return variable.Suits(terminal)
}

func anySuits(assignments []policy.Assignment, terminal string) bool {
	return slices.ContainsFunc(assignments, func(a policy.Assignment) bool { return suits(a.Name, terminal) })
}

func assigns(assignments []policy.Assignment, name string) bool {
	return slices.ContainsFunc(assignments, func(a policy.Assignment) bool { return a.Name == name })
}

// mappedVariables returns the variables that some row of the rule's map sets.
func mappedVariables(r *policy.Rule) []string {
	if r.DeviceMap == nil {
		return nil
	}
	return r.DeviceMap.Variables
}

// requiresVars reports whether the rule has values that the host must get.
func requiresVars(r *policy.Rule, terminal string) bool {
	return r.NamesDevice() || anySuits(r.Set, terminal)
}

// addsVars reports whether the rule has values to send, even for a client that sends no variables.
func addsVars(r *policy.Rule, terminal string) bool {
	return requiresVars(r, terminal) || anySuits(r.Default, terminal) || signsOn(r, terminal)
}

// distinguishes reports whether the rule has values that suit only one of two terminal types.
func distinguishes(r *policy.Rule, x, y string) bool {
	if r == nil || x == y {
		return false
	}
	suitsOne := func(name string) bool { return suits(name, x) != suits(name, y) }
	assignsOne := func(a policy.Assignment) bool { return suitsOne(a.Name) }
	return signsOn(r, x) != signsOn(r, y) || slices.ContainsFunc(r.Set, assignsOne) ||
		slices.ContainsFunc(r.Default, assignsOne) || slices.ContainsFunc(mappedVariables(r), suitsOne)
}

// dependsOnTerminal reports whether the rule has values for some terminal types only.
func dependsOnTerminal(r *policy.Rule) bool {
	return distinguishes(r, someDisplay, somePrinter) || distinguishes(r, someDisplay, someDoubleBytePrinter) || distinguishes(r, someDisplay, someOther)
}

// wantsStartup reports whether the rule does something that the host may turn down.
func wantsStartup(r *policy.Rule) bool {
	return r.NamesDevice() || r.Password == policy.PasswordSubstitute || r.SignOn != nil
}
