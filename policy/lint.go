package policy

import (
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// lint warns about a rule that is valid but cannot do what it says.
func (l *loader) lint(n *yaml.Node, r *Rule, vars ruleVariables) {
	l.lintOrder(n, r)
	kinds := r.kinds()
	if len(kinds) == 0 {
		l.Warnf(n, "%q can never match, because its terminal is not of its kind; change or remove one of them", r.Name)
	}
	actions := *r
	actions.DeviceMap = nil // with deny, a device map is not useless: it says who is denied
	if r.Deny != "" && actions.changes() {
		l.Warnf(n, "%q denies, so its other actions do nothing; remove them or the deny", r.Name)
	}

	assigned := append(vars.known(), r.mapVariables()...)
	hasKeyboard := slices.ContainsFunc(assigned, func(a Assignment) bool { return a.Name == "KBDTYPE" })
	for _, a := range assigned {
		at := &yaml.Node{Line: a.line, Column: a.column}
		if !hasKeyboard && (a.Name == "CODEPAGE" || a.Name == "CHARSET") {
			l.Warnf(at, "the host ignores %s without KBDTYPE (RFC 4777 §4); add KBDTYPE under default", a.Name)
		}
		if v, ok := decode.LookupVariable(a.Name); ok && len(kinds) > 0 && !slices.ContainsFunc(kinds, v.AppliesTo) {
			l.Warnf(at, "%s does not apply to the kind of device that %q matches, so it is never sent; remove it", a.Name, r.Name)
		}
	}
}

// lintOrder warns about a rule that can never match, because an earlier rule takes all its sessions.
func (l *loader) lintOrder(n *yaml.Node, r *Rule) {
	if l.ruleIndex.exhausted() {
		return
	}
	if e := l.ruleIndex.covering(r); e != nil {
		l.Warnf(n, "%q can never match, because %q on line %d takes all its sessions; move it above that rule",
			r.Name, e.Name, e.Line)
	}
	l.ruleIndex.add(r)
	if l.ruleIndex.exhausted() {
		l.Warnf(n, "the rules overlap in too many ways to compare them all; from here on, a rule that can never match still loads, but gets no warning")
	}
}

func (r *Rule) condition(key string) *condition {
	for _, c := range r.conditions {
		if c.key == key {
			return c
		}
	}
	return nil
}

func allKinds() []decode.Kind { return []decode.Kind{decode.Display, decode.Printer, decode.Other} }

// kinds returns the kinds of device that r may match.
func (r *Rule) kinds() []decode.Kind {
	return slices.DeleteFunc(allKinds(), func(k decode.Kind) bool {
		return !every(r.conditions, func(c *condition) bool { return slices.Contains(c.kinds, k) })
	})
}

func every[T any](list []T, ok func(T) bool) bool {
	return !slices.ContainsFunc(list, func(v T) bool { return !ok(v) })
}
