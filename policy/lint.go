package policy

import (
	"net/netip"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// lint warns about a rule that is valid but cannot do what it says.
func (l *loader) lint(n *yaml.Node, r *Rule, earlier ruleIndex) {
	if e := earlier.covering(r); e != nil {
		l.warnf(n, "%q can never match, because %q on line %d takes all its sessions; move it above that rule",
			r.Name, e.Name, e.Line)
	}
	kinds := r.kinds()
	if len(kinds) == 0 {
		l.warnf(n, "%q can never match, because its terminal is not of its kind; change or remove one of them", r.Name)
	}
	actions := *r
	actions.DeviceMap = nil // beside deny, it still says who is denied
	if r.Deny != "" && actions.changes() {
		l.warnf(n, "%q denies, so its other actions do nothing; remove them or the deny", r.Name)
	}

	assigned := slices.Concat(r.Set, r.Default, r.DeviceMap.columns())
	hasKeyboard := slices.ContainsFunc(assigned, func(a Assignment) bool { return a.Name == "KBDTYPE" })
	for _, a := range assigned {
		at := &yaml.Node{Line: a.line, Column: a.column}
		if !hasKeyboard && (a.Name == "CODEPAGE" || a.Name == "CHARSET") {
			l.warnf(at, "the host ignores %s without KBDTYPE (RFC 4777 §4); add KBDTYPE under default", a.Name)
		}
		if v, ok := decode.LookupVariable(a.Name); ok && len(kinds) > 0 && !slices.ContainsFunc(kinds, v.AppliesTo) {
			l.warnf(at, "%s does not apply to the kind of device that %q matches, so it is never sent; remove it", a.Name, r.Name)
		}
	}
}

func (r *Rule) condition(key string) *condition {
	for i := range r.conditions {
		if r.conditions[i].key == key {
			return &r.conditions[i]
		}
	}
	return nil
}

// kinds returns the kinds of device that r may match.
func (r *Rule) kinds() []decode.Kind {
	kind, terminal := r.condition("kind"), r.condition("terminal")
	return slices.DeleteFunc([]decode.Kind{decode.Display, decode.Printer, decode.Other}, func(k decode.Kind) bool {
		mayBe := func(t string) bool { return hasWildcard(t) || decode.KindOf(t) == k }
		return kind != nil && !slices.Contains(kind.values, k.String()) ||
			terminal != nil && !slices.ContainsFunc(terminal.values, mayBe)
	})
}

// A ruleIndex files rules under the subnets of their clients, so that a policy
// with a rule for each site or desk is not checked pair by pair. Rules for wider
// ranges are under the zero prefix.
type ruleIndex map[netip.Prefix][]*Rule

func (x ruleIndex) add(r *Rule) {
	client := r.condition("client")
	if client == nil {
		x[netip.Prefix{}] = append(x[netip.Prefix{}], r)
		return
	}
	for _, addrs := range client.ranges {
		subnet := subnetOf(addrs.first)
		if !subnet.Contains(addrs.last) {
			subnet = netip.Prefix{}
		}
		if rules := x[subnet]; len(rules) == 0 || rules[len(rules)-1] != r {
			x[subnet] = append(rules, r)
		}
	}
}

// covering returns a rule that covers r, or nil.
func (x ruleIndex) covering(r *Rule) *Rule {
	subnets := []netip.Prefix{{}}
	if client := r.condition("client"); client != nil && len(client.ranges) > 0 {
		subnets = append(subnets, subnetOf(client.ranges[0].first))
	}
	for _, subnet := range subnets {
		if i := slices.IndexFunc(x[subnet], func(e *Rule) bool { return e.covers(r) }); i >= 0 {
			return x[subnet][i]
		}
	}
	return nil
}

func subnetOf(a netip.Addr) netip.Prefix {
	if a.Is4() {
		return netip.PrefixFrom(a, 24).Masked()
	}
	return netip.PrefixFrom(a, 64).Masked()
}

// covers reports whether r surely matches every session that later matches.
// A device map promises nothing: its rows come and go.
func (r *Rule) covers(later *Rule) bool {
	return r.DeviceMap == nil && every(r.conditions, func(c condition) bool {
		other := later.condition(c.key)
		switch {
		case c.key == "kind":
			return every(later.kinds(), func(k decode.Kind) bool { return slices.Contains(c.values, k.String()) })
		case other == nil:
			return c.key != "cert" && slices.Contains(c.values, "*")
		case c.fact == nil:
			return every(other.ranges, c.coversRange)
		}
		return every(other.values, c.coversWildcard)
	})
}

func (c *condition) coversRange(inner addrRange) bool {
	return slices.ContainsFunc(c.ranges, func(r addrRange) bool { return r.contains(inner.first) && r.contains(inner.last) })
}

func (c *condition) coversWildcard(inner string) bool {
	return slices.ContainsFunc(c.values, func(outer string) bool {
		if c.key == "cert" && inner == "" {
			return outer == ""
		}
		if strings.Contains(outer, "?") && strings.Contains(inner, "*") {
			return strings.EqualFold(outer, inner) // ? would match the * itself, but not all that it stands for
		}
		return wildcardMatch(outer, inner)
	})
}

func hasWildcard(s string) bool { return strings.ContainsAny(s, "*?") }

func every[T any](list []T, ok func(T) bool) bool {
	return !slices.ContainsFunc(list, func(v T) bool { return !ok(v) })
}
