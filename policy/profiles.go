package policy

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// mostProfiles is the longest list that deny_profiles takes. It bounds the work of checking a sign-on.
const mostProfiles = 1000

// A profileList is the value of deny_profiles. Its patterns are in upper case.
type profileList struct{ patterns []string }

// DeniedProfiles returns the names and wildcards of deny_profiles, in upper case. a may be nil.
// The caller must not change the result.
func (a *Audit) DeniedProfiles() []string {
	if a == nil || a.denied == nil {
		return nil
	}
	return a.denied.patterns
}

// DeniesProfile reports whether deny_profiles stops a user from signing on. a may be nil.
func (a *Audit) DeniesProfile(user string) bool { return a.ProfileDenial(user) != "" }

// ProfileDenial returns the first of [Audit.DeniedProfiles] that matches a user, or "" if none does. It reads
// the name as a lenient host would: in any letter case, without padding, and only up to its first blank or its
// tenth character.
func (a *Audit) ProfileDenial(user string) string {
	words := strings.FieldsFunc(user, func(r rune) bool { return r <= ' ' })
	if len(words) == 0 {
		return ""
	}
	name := []rune(words[0])
	profile := string(name[:min(len(name), decode.MaxName)])
	for _, pattern := range a.DeniedProfiles() {
		if wildcard.Match(pattern, profile) {
			return pattern
		}
	}
	return ""
}

func (l *loader) denyProfiles(n *yaml.Node) *profileList {
	return l.shared.profileLists.Read(l.Reader, n, func() *profileList {
		items := l.Values(n)
		list := new(profileList)
		if len(items) > mostProfiles {
			l.Errorf(n, "deny_profiles lists %d profiles, and takes at most %d; cover some with a wildcard", len(items), mostProfiles)
			return list
		}
		for _, item := range items {
			if pattern, ok := l.profilePattern(item); ok {
				list.patterns = append(list.patterns, pattern)
			}
		}
		return list
	})
}

func (l *loader) profilePattern(n *yaml.Node) (pattern string, ok bool) {
	text, ok := l.Word(n)
	pattern = ascii.Upper(text)
	stray := strings.TrimLeft(pattern, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789$#@_*?")
	switch {
	case !ok:
	case strings.ContainsAny(text, ", "):
		l.Errorf(n, "the profile %q holds a comma or a space; write several as a list, as in [QSECOFR, QSRV]", text)
	case stray != "":
		l.Errorf(n, "the profile %q has %q in it; a name takes A-Z, 0-9, #, $, _ and @ (as in CCSID 37), and the wildcards * and ?", text, []rune(stray)[0])
	case len(strings.ReplaceAll(pattern, "*", "")) > decode.MaxName:
		l.Errorf(n, "the profile %q is too long; a name has at most %d characters", text, decode.MaxName)
	case pattern == "TRUE" || pattern == "FALSE":
		l.Errorf(n, "deny_profiles takes the names of user profiles, as in [QSECOFR, QSRV], and not %s", text)
	case slices.Contains([]string{"*ALL", "*NONE", "*ALLOBJ", "*SECADM", "*SECOFR"}, pattern):
		l.Errorf(n, "deny_profiles knows only names, and would take the * of %s for a wildcard; list the profiles by name", text)
	default:
		return pattern, true
	}
	return "", false
}

// checkProfiles notes a mistake if a rule's deny_profiles stops the user that its own signon signs on.
func (l *loader) checkProfiles(n *yaml.Node, r *Rule) {
	if r.SignOn != nil && r.Audit.DeniesProfile(r.SignOn.User) {
		l.Errorf(n, "deny_profiles stops %s, whom the signon of %q signs on; change one of them", r.SignOn.User, r.Name)
	}
}

// lintUserDenials warns about each rule that denies by match: {user}, since that does not stop a name which is
// typed at the sign-on screen. There is no warning if the deny_profiles of other rules cover those users.
// items are the nodes of the policy's rules.
func (l *loader) lintUserDenials(items []*yaml.Node) {
	var patterns []string
	seen := map[*profileList]bool{}
	for _, r := range l.policy.Rules {
		if r.Audit != nil && r.Deny == "" && !seen[r.Audit.denied] {
			seen[r.Audit.denied] = true
			patterns = append(patterns, r.Audit.DeniedProfiles()...)
		}
	}
	slices.Sort(patterns)
	patterns = slices.Compact(patterns)
	wildcards := slices.DeleteFunc(slices.Clone(patterns), func(p string) bool { return !wildcard.In(p) })
	isCovered := func(user string) bool {
		_, isListed := slices.BinarySearch(patterns, ascii.Upper(user))
		return isListed || user == "" || slices.ContainsFunc(wildcards, func(p string) bool { return wildcard.Covers(p, user) })
	}

	var covered memo[*condition, bool]
	for i, r := range l.policy.Rules {
		users := r.condition("user")
		if users == nil || r.Deny == "" {
			continue
		}
		allCovered := covered.get(users, func() bool {
			return !l.Charge(items[i], len(users.values)*len(wildcards)) || every(users.values, isCovered)
		})
		if !allCovered {
			l.Warnf(items[i], "%q denies by match: {user}, which sees only automatic sign-on, and not a name that is typed at the sign-on screen; "+
				"to stop that too, add deny_profiles to the rules that admit", r.Name)
		}
	}
}
