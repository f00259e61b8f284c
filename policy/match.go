package policy

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// Match returns the first rule that matches f, or nil if none does. If the
// answer depends on something in f.Unknown, it returns nil and what it needs;
// call it again when more is known. It does not allocate.
func (p *Policy) Match(f Facts) (*Rule, Need) {
	for _, r := range p.Rules {
		switch possible, need := r.test(f); {
		case need != 0:
			return nil, need
		case possible:
			return r, 0
		}
	}
	return nil, 0
}

// mayMatch reports whether a rule for which wanted is true could match f, whatever is still unknown.
func (p *Policy) mayMatch(f Facts, wanted func(*Rule) bool) bool {
	for _, r := range p.Rules {
		if possible, need := r.test(f); possible && (wanted(r) || need == 0) {
			return wanted(r)
		}
	}
	return false
}

// RawDenial returns the rule that denies a client of a raw listener, or nil.
//
// The proxy does not read what such a client sends, so it never learns its terminal type, user or device. A
// rule that needs one of those never denies the client. Such a rule admits the client only if it also matches
// on the client's address or listener. So a rule for all printers does not override a later rule that denies
// an address.
func (p *Policy) RawDenial(f Facts) *Rule {
	f.Unknown = NeedTerminal | NeedEnviron
	for _, r := range p.Rules {
		switch possible, need := r.test(f); {
		case !possible:
		case r.Deny != "" && need == 0:
			return r
		case r.Deny == "" && (need == 0 || r.namesAddressOrListener()):
			return nil
		}
	}
	return nil
}

func (r *Rule) namesAddressOrListener() bool {
	return r.DeviceMap != nil || r.condition("client") != nil || r.condition("listener") != nil
}

// test reports whether r agrees with the known facts, and if so which of the
// unknown ones it asks about.
func (r *Rule) test(f Facts) (possible bool, need Need) {
	if r.leavesOut(f.Client) {
		return false, 0
	}
	for _, c := range r.conditions {
		if c.need&f.Unknown != 0 {
			need |= c.need
		} else if !c.holds(f) {
			return false, 0
		}
	}
	return true, need
}

// leavesOut reports whether r has a device map that does not list client.
func (r *Rule) leavesOut(client netip.Addr) bool {
	return r.DeviceMap != nil && r.DeviceMap.listing(client) == nil
}

// Mismatches says why the rule does not match f. For each key of the match that fails on a known fact, it
// gives the fact and what the rule wants. It also says if the rule's device map does not list the client.
func (r *Rule) Mismatches(f Facts) []string {
	var reasons []string
	for _, c := range r.conditions {
		if c.need&f.Unknown != 0 || c.holds(f) {
			continue
		}
		subject := c.key
		if c.hours != nil {
			subject = "the time"
			f.At = f.at().In(c.hours.zone)
		}
		wanted := make([]string, len(c.values))
		for i, v := range c.values {
			wanted[i] = fmt.Sprintf("%q", v)
		}
		reasons = append(reasons, fmt.Sprintf("%s is %q, not %s", subject, c.text(f), problem.OneOf(wanted)))
	}
	if r.leavesOut(f.Client) {
		reasons = append(reasons, fmt.Sprintf("client %s is not listed in %s", iprange.PlainAddr(f.Client), r.DeviceMap.Path))
	}
	return reasons
}

// A condition is one key of a rule's match. Rules that give a key the same values share one.
type condition struct {
	key    string
	need   Need
	text   func(Facts) string // the session's fact
	values []string           // as written; any one may match. They are wildcards, unless ranges or hours is set
	ranges []iprange.Range    // the values of client, parsed
	hours  *schedule          // the values of hours, parsed
	conditionSummary
}

func (c *condition) isClient() bool { return c.key == "client" }

func (c *condition) holds(f Facts) bool {
	switch {
	case c.isClient():
		client := iprange.PlainAddr(f.Client)
		return slices.ContainsFunc(c.ranges, func(r iprange.Range) bool { return r.Contains(client) })
	case c.hours != nil:
		return c.hours.contains(f.at())
	}
	text := c.text(f)
	if text == "" && c.key == "cert" { // * must not match a client that has no certificate
		return c.hasEmpty
	}
	return slices.ContainsFunc(c.values, func(v string) bool { return wildcard.Match(v, text) })
}

func (l *loader) match(n *yaml.Node) []*condition {
	if yamlfile.IsBlank(n) {
		l.Errorf(n, "match is empty; indent its keys under it, or remove it to match every session")
	}
	var conditions []*condition
	var fields [matchKeys]field
	for i := range l.facts {
		fact := &l.facts[i]
		fields[i] = field{Key: fact.Key, Read: func(n *yaml.Node) { conditions = append(conditions, l.condition(n, fact)) }}
	}
	l.Mapping(n, "match", fields[:])
	return conditions
}

func (l *loader) matchClient(c *condition, n *yaml.Node) {
	r, ok := yamlfile.Parsed(l.Reader, n, iprange.Parse)
	if !ok {
		return
	}
	text := strings.TrimSpace(n.Value)
	if p, err := netip.ParsePrefix(text); err == nil && p != p.Masked() {
		l.Warnf(n, "%s matches all of %s; write that, or %s for the one address", p, p.Masked(), p.Addr())
	}
	c.values = append(c.values, text)
	c.ranges = append(c.ranges, r)
}

func (l *loader) matchListener(c *condition, n *yaml.Node) {
	text, ok := l.Word(n)
	names := l.listenerIndex.names
	if ok && len(names) > 0 && !l.hasListener(text) {
		l.Errorf(n, "there is no listener %q; %s", text, l.speller.Suggest(text, names))
	}
	c.values = append(c.values, text)
}

func (l *loader) matchCert(c *condition, n *yaml.Node) {
	text, ok := l.Text(n)
	if ok && !l.listenerIndex.asksForCert {
		l.Errorf(n, "no listener asks clients for a certificate; add client_ca under a listener's tls")
	}
	c.values = append(c.values, text)
}

func (l *loader) matchKind(c *condition, n *yaml.Node) {
	kinds := []string{decode.Display.String(), decode.Printer.String(), decode.Other.String()}
	if i, ok := l.Choice(n, "kind", kinds...); ok {
		c.values = append(c.values, kinds[i])
	}
}

func (l *loader) matchTLS(c *condition, n *yaml.Node) {
	encrypted := l.Boolean(n, "tls")
	if encrypted && !l.listenerIndex.hasTLS {
		l.Warnf(n, "no listener has tls, so tls: true matches nobody")
	}
	c.values = append(c.values, strconv.FormatBool(encrypted))
}

func (l *loader) matchPassword(c *condition, n *yaml.Node) {
	kinds := passwordKindNames()
	if i, ok := l.Choice(n, "in a match, password", kinds...); ok {
		c.values = append(c.values, kinds[i])
	}
}

func (l *loader) matchWildcard(c *condition, n *yaml.Node) {
	text, ok := l.Text(n)
	switch {
	case !ok:
	case strings.ContainsAny(text, ", "):
		l.Errorf(n, "%s %q holds a comma or a space; write several values as a list, as in [A, B]", c.key, text)
	case strings.ContainsAny(text, "{}[]"):
		l.Errorf(n, "%s %q holds brackets, but match knows only the wildcards * and ?", c.key, text)
	case !ascii.IsPrintable(text):
		l.Errorf(n, "%s %q holds a character outside ASCII; retype its quotes and dashes, or put ? in the character's place", c.key, text)
	default:
		c.values = append(c.values, text)
	}
}
