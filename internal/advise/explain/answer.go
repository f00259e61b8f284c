package explain

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func writeRaw(w io.Writer, denial *policy.Rule, listener *policy.Listener, client netip.Addr) {
	outcome := fmt.Sprintf("No rule denies it, so its bytes pass unchanged to host %s.", listener.Host.Name)
	if denial != nil {
		outcome = fmt.Sprintf("Rule %q on line %d denies it, so the connection is closed.", denial.Name, denial.Line)
	}
	fmt.Fprintf(w, "Client %s, on raw listener %s\n\n%s\n", client, listener.Name, outcome)
}

func writeMatch(w io.Writer, p *policy.Policy, match *policy.Rule, facts policy.Facts) {
	for _, r := range passedRules(p, match, facts) {
		fmt.Fprintf(w, "  %s\tline %d\tno: %s\n", r.Rule, r.Line, r.Because)
	}
	if match == nil {
		fmt.Fprint(w, "  No rule matches.\n\n")
		return
	}
	fmt.Fprintf(w, "  %s\tline %d\tmatches%s\n\n", match.Name, match.Line, listedAt(match.DeviceMap, facts.Client))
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

func writeOutcome(w io.Writer, c forecast.Client, o forecast.Outcome) {
	if o.Refusal != nil {
		fmt.Fprintf(w, "The session is refused, and the user is told: %s\n", o.Refusal.Reason)
		return
	}
	if len(o.Changed)+len(o.Removed) == 0 {
		fmt.Fprintf(w, "Host %s (%s) gets the client's variables unchanged.\n", c.Host.Name, c.Host.Address)
	} else {
		fmt.Fprintf(w, "Host %s (%s) gets:\n", c.Host.Name, c.Host.Address)
	}
	for _, s := range hideSeed(o.Vars, c.Vars) {
		fmt.Fprintf(w, "  %s\t%s\t%s\n", s.Name, s.Value, settingOrigin(s, c.Vars.Describe(), o.Changed))
	}
	for _, name := range o.Removed {
		fmt.Fprintf(w, "  %s\t\tremoved\n", name)
	}
	for _, note := range o.Notes {
		fmt.Fprintf(w, "Note: %s.\n", note)
	}
	if o.Rule == nil {
		return
	}
	writeNaming(w, o, c.Facts)
	if o.Rule.Password != policy.PasswordKeep && c.Vars.Password() == decode.NoCredential {
		fmt.Fprintf(w, "The rule has password: %s; give a user and a clear password to see what that does.\n", o.Rule.Password)
	}
}

// randomSeed stands for a seed of the proxy's, since each session draws its own.
const randomSeed = "random"

func hideSeed(got []decode.Setting, sent decode.Vars) []decode.Setting {
	got = slices.Clone(got)
	for i, s := range got {
		if s.Name == decode.VarSeed && !slices.Contains(sent.Describe(), s) {
			got[i].Value = randomSeed
		}
	}
	return got
}

// writeNaming explains how the device name in the table is chosen.
func writeNaming(w io.Writer, o forecast.Outcome, facts policy.Facts) {
	rule := o.Rule
	switch pool, err := rule.Pool(facts); {
	case err != nil || pool.Len() <= 1:
	case o.Lease.State != "": // the name is not a fresh one, and writeLiveState says why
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

func settingOrigin(s decode.Setting, sent, changed []decode.Setting) string {
	named := func(other decode.Setting) bool { return other.Name == s.Name }
	if !slices.ContainsFunc(changed, named) && s != (decode.Setting{Name: decode.VarSeed, Value: randomSeed}) {
		return "from the client"
	}
	if i := slices.IndexFunc(sent, named); i >= 0 && sent[i].Value != "" {
		return "in place of " + sent[i].Value
	}
	return "added"
}
