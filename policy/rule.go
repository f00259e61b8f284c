package policy

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

// A Rule says what to do with the sessions that it matches.
type Rule struct {
	Name     string // "rule N", unless the file gives a name
	Line     int    // where the rule starts in the file
	Deny     string // what a refused user is told; empty if the rule admits
	Set      []Assignment
	Default  []Assignment // for variables that the client did not send
	Remove   []string     // variable names, in upper case
	Password PasswordMode
	SignOn   *SignOn // nil if the rule stores no password
	Capture  bool    // whether its sessions are recorded
	Audit    *Audit  // nil if their screens are not followed
	Sticky   Sticky
	Takeover bool // whether a returning client ends the session that holds its name
	// MaxSessions is how many sessions one client address may have under the rule, on all hosts
	// together. Zero means no limit.
	MaxSessions int

	NoSpool bool     // whether its print jobs are left out of the archive
	OnJob   *Command // nil if the spool section's on_job applies

	DeviceMap *DeviceMap // nil if the rule has none; otherwise the rule matches only the clients listed

	conditions         []*condition
	mapLine, mapColumn int // where the rule names its DeviceMap
	device             []template.Template
	fixedPool          Pool // the names that device makes, if it uses no facts
}

// A PasswordMode says what becomes of a password that a client sends.
type PasswordMode int

// The values of a rule's password key.
const (
	PasswordKeep       PasswordMode = iota // pass it on as it is
	PasswordSubstitute                     // turn clear text into a substitute
	PasswordStrip                          // send none
)

func passwordModes() []string { return []string{"keep", "substitute", "strip"} }

// String returns the mode as the policy file spells it.
func (m PasswordMode) String() string {
	if names := passwordModes(); m >= 0 && int(m) < len(names) {
		return names[m]
	}
	return fmt.Sprintf("PasswordMode(%d)", int(m))
}

// Passive reports whether sessions pass unchanged under r, which may be nil. A rule with deny_profiles is not
// passive, because the host must get no variable that the proxy could have misread.
func (r *Rule) Passive() bool {
	return r == nil || r.Deny == "" && !r.changes() && r.Audit.DeniedProfiles() == nil
}

func (r *Rule) changes() bool {
	return r.NamesDevice() || len(r.Set)+len(r.Default)+len(r.Remove) > 0 || r.Password != PasswordKeep || r.SignOn != nil
}

// NamesDevice reports whether r, which may be nil, chooses the device name.
func (r *Rule) NamesDevice() bool { return r != nil && (len(r.device) > 0 || r.DeviceMap != nil) }

const mostSessions = 1_000_000

const defaultDenial = "This connection is not allowed."

func defaultRuleName(index int) string { return fmt.Sprintf("rule %d", index+1) }

func (l *loader) rules(n *yaml.Node) {
	if yamlfile.IsBlank(n) {
		return
	}
	lines := map[string]int{}
	omitted := newOmittedRule()
	items := l.Items(n)
	for i, item := range items {
		if !l.Proceed() {
			return
		}
		if l.inSnapshot() && isOmitted(item) { // in the snapshot of a narrowed policy
			l.policy.Rules = append(l.policy.Rules, omitted)
			continue
		}
		r := l.rule(item, defaultRuleName(i))
		if line, ok := lines[r.Name]; ok && r.Name != "" {
			l.Errorf(item, "the rule on line %d is also named %q; give each its own name", line, r.Name)
		}
		lines[r.Name] = r.Line
		l.policy.Rules = append(l.policy.Rules, r)
	}
	l.lintUserDenials(items)
}

func (l *loader) rule(n *yaml.Node, name string) *Rule {
	r := &Rule{Name: name, Line: n.Line}
	before := l.Mistakes()
	if yamlfile.IsBlank(n) {
		l.Errorf(n, "the rule is empty; fill it in or remove its dash")
	}
	var vars ruleVariables
	removesDevice := false
	keys := l.Mapping(n, "the rule", append([]field{
		{Key: "name", Read: func(n *yaml.Node) { r.Name, _ = l.Word(n) }},
		{Key: "match", Read: func(n *yaml.Node) { r.conditions = l.match(n) }},
		{Key: "device", Read: func(n *yaml.Node) { l.device(n, r) }},
		{Key: "sticky", Read: func(n *yaml.Node) { r.Sticky = l.sticky(n) }},
		{Key: "takeover", Read: func(n *yaml.Node) { r.Takeover = l.Boolean(n, "takeover") }},
		{Key: "device_map", Read: func(n *yaml.Node) {
			r.DeviceMap = l.deviceMap(n)
			r.mapLine, r.mapColumn = n.Line, n.Column
		}},
		{Key: "set", Read: func(n *yaml.Node) { r.Set = l.variables(n, "set", &vars).assignments }},
		{Key: "default", Read: func(n *yaml.Node) { r.Default = l.variables(n, "default", &vars).assignments }},
		{Key: "remove", Read: func(n *yaml.Node) {
			list := l.variables(n, "remove", &vars)
			r.Remove = list.removals
			_, removesDevice = list.lines[decode.VarDevice]
		}},
		{Key: "password", Read: func(n *yaml.Node) { r.Password = l.password(n, r) }},
		{Key: "signon", Read: func(n *yaml.Node) { r.SignOn = l.signOn(n, r) }},
		{Key: "capture", Read: func(n *yaml.Node) { r.Capture = l.Boolean(n, "capture") }},
		{Key: "spool", Read: func(n *yaml.Node) { r.NoSpool = !l.Boolean(n, "a rule's spool") }},
		{Key: "on_job", Read: func(n *yaml.Node) { r.OnJob = l.ruleCommand(n, r) }},
		{Key: "max_sessions", Read: func(n *yaml.Node) { r.MaxSessions, _ = l.Number(n, "max_sessions", 1, mostSessions) }},
		{Key: "deny", Read: func(n *yaml.Node) { r.Deny = l.denial(n) }},
	}, l.auditFields(r)...))
	if r.Audit != nil && r.Deny != "" {
		l.Warnf(keys["deny"], "%q denies, so there is nothing to audit, watch or hold", r.Name)
	}
	if r.MaxSessions > 0 && r.Deny != "" {
		l.Warnf(keys["max_sessions"], "%q denies every session; remove deny to allow this many, and to refuse the rest", r.Name)
	}
	l.lintHold(keys["hold"], r)
	l.checkProfiles(keys["deny_profiles"], r)
	l.checkSticky(r, keys)
	if r.DeviceMap != nil {
		l.checkDeviceMap(r, keys)
	}
	if r.SignOn != nil {
		l.checkSignOn(r, keys, vars)
	}
	if r.NamesDevice() && removesDevice {
		l.Errorf(keys["remove"], "the rule both gives a device and removes DEVNAME; keep one of them")
	}
	if l.Mistakes() == before && !l.Stopped() { // a rule with mistakes would only cause false warnings
		l.lint(n, r, vars)
	}
	return r
}

func (l *loader) password(n *yaml.Node, r *Rule) PasswordMode {
	i, _ := l.Choice(n, "password", passwordModes()...)
	mode := PasswordMode(i)
	if mode != PasswordSubstitute {
		return mode
	}
	// The level must be known, because a substitute of the wrong kind counts as a wrong password, and can
	// disable the profile.
	l.requireLevels(n, r, "password: substitute")
	return mode
}

// requireLevels notes a mistake for each of r's hosts that has no password_level.
func (l *loader) requireLevels(n *yaml.Node, r *Rule, what string) {
	hosts := l.listenersOf(r).hosts[LevelUnknown]
	if !l.Charge(n, len(hosts)) {
		return
	}
	for _, h := range hosts {
		l.Errorf(n, "%s needs a password_level on host %q; write auto, or what DSPSYSVAL QPWDLVL shows", what, h.Name)
	}
}

func (l *loader) denial(n *yaml.Node) string {
	text, ok := l.Text(n)
	if ok && text == "" {
		l.Errorf(n, "deny is empty; write what the user should be told, or true")
	}
	switch deny, isBool := yamlfile.ParseBool(text); {
	case deny:
		return defaultDenial
	case isBool:
		return ""
	}
	return strings.Join(strings.Fields(text), " ")
}
