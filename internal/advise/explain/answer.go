package explain

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

func writeRaw(w io.Writer, denial *policy.Rule, listener *policy.Listener, client netip.Addr) {
	outcome := fmt.Sprintf("No rule denies it, so its bytes pass unchanged to host %s.", listener.Host.Name)
	if denial != nil {
		outcome = fmt.Sprintf("Rule %q on line %d denies it, so the connection is closed.", denial.Name, denial.Line)
	}
	fmt.Fprintf(w, "Client %s, on raw listener %s\n\n%s\n", client, listener.Name, outcome)
}

func writeMatch(w io.Writer, rules []*policy.Rule, match *policy.Rule, facts policy.Facts) {
	for _, r := range rules {
		if r == match {
			fmt.Fprintf(w, "  %s\tline %d\tmatches%s\n\n", r.Name, r.Line, listedAt(r.DeviceMap, facts.Client))
			return
		}
		fmt.Fprintf(w, "  %s\tline %d\tno: %s\n", r.Name, r.Line, strings.Join(r.Mismatches(facts), "; "))
	}
	fmt.Fprint(w, "  No rule matches.\n\n")
}

// listedAt says which rows of m, if any, are the client's.
func listedAt(m *policy.DeviceMap, client netip.Addr) string {
	const maxShown = 10
	rows := m.Rows(client)
	if len(rows) == 0 {
		return ""
	}
	var places []string
	for _, row := range rows[:min(len(rows), maxShown)] {
		places = append(places, fmt.Sprintf("%s on line %d", row.Device, row.Line))
	}
	if len(rows) > maxShown {
		places = append(places, fmt.Sprintf("and %d more", len(rows)-maxShown))
	}
	return fmt.Sprintf(": %s lists %s", m.Path, strings.Join(places, ", "))
}

func writeOutcome(w io.Writer, rule *policy.Rule, host *policy.Host, facts policy.Facts, vars decode.Vars) {
	const refused = "The session is refused, and the user is told: %v\n"
	if rule != nil && rule.Deny != "" {
		fmt.Fprintf(w, refused, rule.Deny)
		return
	}
	got, diff, err := rewrite.Preview(rule, host, facts, vars)
	if err != nil {
		fmt.Fprintf(w, refused, err)
		return
	}

	if len(diff.Changed)+len(diff.Removed) == 0 {
		fmt.Fprintf(w, "Host %s (%s) gets the client's variables unchanged.\n", host.Name, host.Address)
	} else {
		fmt.Fprintf(w, "Host %s (%s) gets:\n", host.Name, host.Address)
	}
	for _, s := range got {
		if s.Name == decode.VarSeed && slices.Contains(diff.Changed, s) {
			s.Value = "random" // each session draws its own
		}
		fmt.Fprintf(w, "  %s\t%s\t%s\n", s.Name, s.Value, settingOrigin(s, diff))
	}
	for _, name := range diff.Removed {
		fmt.Fprintf(w, "  %s\t\tremoved\n", name)
	}
	for _, note := range diff.Notes {
		fmt.Fprintf(w, "Note: %s.\n", note)
	}
	if rule == nil {
		return
	}
	writeNaming(w, rule, facts)
	if rule.Password != policy.PasswordKeep && vars.Password() == decode.NoCredential {
		fmt.Fprintf(w, "The rule has password: %s; give a user and the variable IBMSUBSPW=x to see what that does.\n", rule.Password)
	}
}

// writeNaming says how the name that stands in the table is really chosen.
func writeNaming(w io.Writer, rule *policy.Rule, facts policy.Facts) {
	switch pool, err := rule.Pool(facts); {
	case err != nil || pool.Len() <= 1:
	case rule.DeviceMap != nil:
		fmt.Fprintf(w, "The device is the first free one of the client's %d names, with the variables of its row.\n", pool.Len())
	default:
		fmt.Fprintf(w, "The device is the first free name of %s (%d names).\n", pool, pool.Len())
	}
	switch owner := rule.Owner(facts); {
	case owner != "":
		fmt.Fprintf(w, "The rule is sticky: the name is remembered for %s, and offered first when it returns.\n", owner)
		if rule.Takeover {
			fmt.Fprintf(w, "The rule has takeover: if %s has a session already, that one is ended and this one gets its name.\n", owner)
		}
	case rule.Sticky == policy.StickyUser:
		fmt.Fprintln(w, "The rule is sticky by user, but this client sends none, so its name is not remembered.")
	case rule.Sticky == policy.StickyCert:
		fmt.Fprintln(w, "The rule is sticky by certificate, but this client has none, so its name is not remembered.")
	}
}

func settingOrigin(s decode.Setting, diff *decode.Environ) string {
	named := func(other decode.Setting) bool { return other.Name == s.Name }
	if !slices.ContainsFunc(diff.Changed, named) {
		return "from the client"
	}
	if i := slices.IndexFunc(diff.Vars, named); i >= 0 && diff.Vars[i].Value != "" {
		return "in place of " + diff.Vars[i].Value
	}
	return "added"
}
