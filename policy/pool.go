package policy

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

// A Pool is the device names that a rule offers a session, in order. The names of
// patterns are computed, not stored. Where patterns overlap, a name has several
// indexes. The zero Pool is empty.
type Pool struct {
	patterns []template.Pattern
	listing  *listing // in place of patterns, for a device map
	size     int
	text     string
	optional bool
}

// Pool returns the device names that r offers a session. The pool is empty unless [Rule.NamesDevice] is true.
// A pattern is skipped if the session lacks one of its facts, or if the facts make no valid name. If no name
// is left, the error is a sentence for the user's screen.
func (r *Rule) Pool(f Facts) (Pool, error) {
	if !r.NamesDevice() {
		return Pool{}, nil
	}
	if r.DeviceMap != nil {
		return r.DeviceMap.pool(f.Client)
	}
	if r.fixedPool.size > 0 {
		return r.fixedPool, nil
	}
	var patterns []template.Pattern
	var lack error
	for _, t := range r.device {
		filled, err := t.Fill(f.lookup)
		if err != nil {
			lack = cmp.Or(lack, screenErrorf("The device name is made from %v.", err))
			continue
		}
		p, err := template.NewPattern(filled)
		if err != nil {
			lack = screenErrorf("No device name can be made for this session: %v.", err)
			continue
		}
		patterns = append(patterns, p)
	}
	if patterns == nil {
		return Pool{}, lack
	}
	return newPool(patterns), nil
}

// OwnPool is for a rule whose first pattern has {device} and no range. It returns a pool with the one name
// that this pattern makes from the name that the client asked for. For any other rule, or if no valid name can
// be made, ok is false.
func (r *Rule) OwnPool(f Facts) (pool Pool, ok bool) {
	if len(r.device) == 0 || !slices.ContainsFunc(r.device[0], func(p template.Part) bool { return p.Fact == "device" }) {
		return Pool{}, false
	}
	pool, err := (&Rule{device: r.device[:1]}).Pool(f)
	pool.optional = len(r.device) > 1
	return pool, err == nil && pool.size == 1
}

// Optional reports whether the rule has other names to fall back on, for a pool from [Rule.OwnPool]. If it
// has, the session should not take a name that is resting after use, or is remembered for another client.
func (p Pool) Optional() bool { return p.optional }

// A screenError is a sentence that is shown on the user's screen as it is. It is never wrapped.
type screenError string

func (s screenError) Error() string { return string(s) }

func screenErrorf(format string, args ...any) error { return screenError(fmt.Sprintf(format, args...)) }

func newPool(patterns []template.Pattern) Pool {
	pool := Pool{patterns: patterns}
	texts := make([]string, len(patterns))
	for i, p := range patterns {
		pool.size += p.Len()
		texts[i] = p.String()
	}
	pool.text = strings.Join(texts, ", ")
	return pool
}

// Len returns the number of names.
func (p Pool) Len() int { return p.size }

// String returns the patterns with their facts filled in, or the names that a
// device map lists. Pools with equal strings are equal.
func (p Pool) String() string { return p.text }

// Name returns the i'th name. It panics unless 0 <= i < p.Len().
func (p Pool) Name(i int) string {
	if p.listing != nil {
		return p.listing.rows[i].Device
	}
	for _, pat := range p.patterns {
		if 0 <= i && i < pat.Len() {
			return pat.Name(i)
		}
		i -= pat.Len()
	}
	panic("policy: pool index out of range")
}

// Index returns an index of name, in any letter case, in the first pattern
// that holds it.
func (p Pool) Index(name string) (int, bool) {
	if len(name) > decode.MaxName {
		return 0, false
	}
	if p.listing != nil {
		return p.listing.index(name)
	}
	offset := 0
	for _, pat := range p.patterns {
		if i, ok := pat.Index(name); ok {
			return offset + i, true
		}
		offset += pat.Len()
	}
	return 0, false
}

// A deviceList is the value of a rule's device key.
type deviceList struct {
	templates []template.Template
	fixedPool Pool // the names, if no template has a fact; otherwise empty
}

func (l *loader) device(n *yaml.Node, r *Rule) {
	list := l.shared.deviceLists.Read(l.Reader, n, func() (list deviceList) {
		for _, item := range l.Values(n) {
			if t, ok := yamlfile.Parsed(l.Reader, item, parseDevice); ok {
				list.templates = append(list.templates, t)
			}
		}
		if !slices.ContainsFunc(list.templates, template.Template.HasFacts) {
			list.fixedPool, _ = (&Rule{device: list.templates}).Pool(Facts{}) // parseDevice has checked each pattern
		}
		return list
	})
	r.device, r.fixedPool = list.templates, list.fixedPool
}

// parseDevice reads a pattern, and refuses one that no session could use.
func parseDevice(s string) (template.Template, error) {
	t, err := template.Parse(s, factNames())
	if err == nil {
		err = checkDevice(t)
	}
	if err != nil {
		return nil, fmt.Errorf("device %q: %w", s, err)
	}
	return t, nil
}

func checkDevice(t template.Template) error {
	for _, p := range t {
		if p.Fact == "ip" {
			return errors.New("{ip} is for values only; use {ip1} to {ip4}, or {iphex}")
		}
		if strings.Contains(p.Text, ",") {
			return errors.New(`write several patterns as a list, as in ["A{1..9}", "B{1..9}"]`)
		}
	}
	filled, err := t.Fill(shortestFacts().lookup)
	if err != nil {
		return err
	}
	if _, err = template.NewPattern(filled); err != nil && t.HasFacts() {
		return fmt.Errorf("no session can have a valid name; for example, %w", err)
	}
	return err
}

// shortestFacts returns the facts that are most likely to make a valid name. A pattern that fails with them
// fails for every session.
func shortestFacts() Facts {
	return Facts{Client: netip.AddrFrom4([4]byte{0xaa, 0xaa, 0xaa, 0xaa}), User: "A", Device: "A", Cert: "A"}
}
