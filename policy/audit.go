package policy

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

const mostFailures = 1000

// BlockTime is how long a failed sign-on counts towards max_failures, and how long a block lasts.
const BlockTime = 15 * time.Minute

// An Audit says what the proxy does with the screens of a rule's sessions.
type Audit struct {
	// User and Password are the row and column of each of those fields on the sign-on screen. Both are zero
	// unless the rule gives them.
	User, Password [2]int
	// MaxFailures, unless zero, is how many failed sign-ons block an address.
	MaxFailures int
	// MaxUserFailures, unless zero, is how many failed sign-ons block a user, from whatever addresses they
	// come.
	MaxUserFailures int
	// Watch lets an operator see the live screen.
	Watch bool
	// Hold, unless nil, keeps a signed-on session whose client is lost.
	Hold *Hold

	denied *profileList // nil unless the rule has deny_profiles
}

// auditFields returns the keys of a rule that fill r.Audit. Any of them turns auditing on.
func (l *loader) auditFields(r *Rule) []field {
	var off *yaml.Node // the value of audit, if that is false
	audit := func() *Audit {
		if off != nil && r.Audit == nil {
			l.Errorf(off, "deny_profiles, max_failures, watch and hold need audit; remove them, or remove audit: false")
		}
		r.Audit = cmp.Or(r.Audit, new(Audit))
		return r.Audit
	}
	return []field{
		{Key: "audit", Read: func(n *yaml.Node) {
			if n.Kind == yaml.MappingNode {
				l.signOnForm(n, audit())
			} else if l.Boolean(n, "audit") {
				audit()
			} else if _, isBool := yamlfile.ParseBool(n.Value); isBool {
				off = n
			}
		}},
		{Key: "deny_profiles", Read: func(n *yaml.Node) { audit().denied = l.denyProfiles(n) }},
		{Key: "max_failures", Read: func(n *yaml.Node) { l.maxFailures(n, audit()) }},
		{Key: "watch", Read: func(n *yaml.Node) {
			if l.Boolean(n, "watch") {
				audit().Watch = true
			}
		}},
		{Key: "hold", Read: func(n *yaml.Node) {
			if h := l.hold(n); h != nil {
				audit().Hold = h
			}
		}},
	}
}

func (l *loader) maxFailures(n *yaml.Node, a *Audit) {
	if n.Kind != yaml.MappingNode {
		a.MaxFailures, _ = l.Number(n, "max_failures", 1, mostFailures)
		return
	}
	limit := func(key string, to *int) field {
		return field{Key: key, Read: func(n *yaml.Node) { *to, _ = l.Number(n, key, 1, mostFailures) }}
	}
	l.Mapping(n, "max_failures", []field{limit("per_user", &a.MaxUserFailures), limit("per_address", &a.MaxFailures)})
	if len(n.Content) == 0 {
		l.Errorf(n, "max_failures is empty; give per_user, per_address or both")
	}
}

// signOnForm reads where the sign-on screen has its user and password fields.
func (l *loader) signOnForm(n *yaml.Node, a *Audit) {
	place := func(key string, at *[2]int) field {
		return field{Key: key, Missing: "add the row and column of its first character, as in " + key + ": [6, 53]", Read: func(n *yaml.Node) {
			var texts []string
			for _, item := range l.Values(n) {
				texts = append(texts, item.Value)
			}
			texts = strings.Fields(strings.ReplaceAll(strings.Join(texts, " "), ",", " "))
			for i := range min(len(texts), len(at)) {
				at[i], _ = strconv.Atoi(texts[i]) // zero is out of range
			}
			if len(texts) != len(at) || at[0] < 1 || at[0] > 27 || at[1] < 1 || at[1] > 132 {
				l.Errorf(n, "%s takes a row and a column, as in [6, 53]; dissect --json --screens lists a screen's fields", key)
			}
		}}
	}
	l.Mapping(n, "audit", []field{place("user", &a.User), place("password", &a.Password)})
	if a.User == a.Password && a.User != [2]int{} {
		l.Errorf(n, "the user and the password cannot be in the same field")
	}
}
