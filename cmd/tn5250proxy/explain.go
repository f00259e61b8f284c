package main

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

func explainCommand() *cli.Command {
	var extra varFlag
	return &cli.Command{
		Name:      "explain",
		Usage:     "show which rule a client would match, and what the host would get",
		UsageText: "tn5250proxy explain --config FILE --client IP [--terminal T] [--user U] [--device D]",
		Flags: []cli.Flag{
			policyFileFlag(),
			&cli.StringFlag{Name: "client", Usage: "the client's `IP` address"},
			&cli.StringFlag{Name: "terminal", Value: "IBM-3179-2", Usage: "its terminal `TYPE`; a printer is IBM-3812-1"},
			&cli.StringFlag{Name: "user", Usage: "the user `NAME` that it sends"},
			&cli.StringFlag{Name: "device", Usage: "the device `NAME` that it asks for"},
			&cli.GenericFlag{Name: "var", Value: &extra, Usage: "another variable that it sends, as `NAME=VALUE`; may be repeated"},
			&cli.StringFlag{Name: "cert", Usage: "the `NAME` in its TLS certificate"},
			&cli.StringFlag{Name: "listener", DefaultText: "the first", Usage: "the `NAME` or address of the listener that it connects to"},
		},
		Action: func(c *cli.Context) error {
			client, err := netip.ParseAddr(c.String("client"))
			if err != nil {
				return usageError("explain needs --client with an IP address, such as 10.20.0.9")
			}
			vars, err := extra.vars(c.String("user"), c.String("device"))
			if err != nil {
				return err
			}
			p, err := checkedPolicy(c)
			if err != nil {
				return err
			}
			listener, err := pickListener(p, c.String("listener"))
			if err != nil {
				return err
			}
			facts := policy.Facts{
				Client:   client,
				Listener: listener.Name,
				Cert:     c.String("cert"),
				Terminal: strings.ToUpper(c.String("terminal")),
				User:     vars.Text(decode.VarUser),
				Device:   vars.Text(decode.VarDevice),
			}

			if facts.Cert != "" && (listener.TLS == nil || listener.TLS.ClientCAs == nil) {
				return usageError("listener %s has no client_ca, so its clients have no certificate; choose another with --listener", listener.Name)
			}
			if listener.Raw {
				return explainRaw(c.App.Writer, p.RawDenial(facts), listener, client)
			}

			w := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
			fmt.Fprintf(w, "Client %s, terminal %q (%s), on listener %s\n\n", client, facts.Terminal, decode.KindOf(facts.Terminal), listener.Name)
			rule, _ := p.Match(facts)
			explainMatch(w, p.Rules, rule, facts)
			explainOutcome(w, rule, listener.Host, facts, vars)
			if rule != nil && rule.Capture {
				fmt.Fprintf(w, "The rule has capture: true, so the session is recorded in %s.\n", p.Capture.Dir)
			}
			return w.Flush()
		},
	}
}

// A varFlag collects each --var whole; a slice flag would split it at commas.
type varFlag []string

func (f *varFlag) String() string { return "" }

func (f *varFlag) Set(s string) error {
	*f = append(*f, s)
	return nil
}

// vars returns what the imagined client sends.
func (f *varFlag) vars(user, device string) (decode.Vars, error) {
	var vars decode.Vars
	add := func(name, text string) {
		variable, _ := decode.LookupVariable(name)
		value, err := variable.Parse(text)
		if err != nil {
			value = []byte(text) // a client may send what a policy may not
		}
		vars = append(vars, decode.Var{Name: name, Value: value})
	}
	if user != "" {
		add(decode.VarUser, user)
	}
	if device != "" {
		add(decode.VarDevice, device)
	}
	for _, s := range *f {
		name, text, ok := strings.Cut(s, "=")
		if name = strings.ToUpper(strings.TrimSpace(name)); !ok || name == "" {
			return nil, usageError("--var takes NAME=VALUE")
		}
		add(name, text)
	}
	return vars, nil
}

func pickListener(p *policy.Policy, name string) (*policy.Listener, error) {
	var names []string
	for _, ln := range p.Listeners {
		if name == "" || name == ln.Name || name == ln.Listen {
			return ln, nil
		}
		names = append(names, ln.Name)
	}
	return nil, usageError("%s has no listener %q; it has %s", p.Path, name, strings.Join(names, ", "))
}

func explainRaw(w io.Writer, denial *policy.Rule, listener *policy.Listener, client netip.Addr) error {
	outcome := fmt.Sprintf("No rule denies it, so its bytes pass unchanged to host %s.", listener.Host.Name)
	if denial != nil {
		outcome = fmt.Sprintf("Rule %q on line %d denies it, so the connection is closed.", denial.Name, denial.Line)
	}
	_, err := fmt.Fprintf(w, "Client %s, on raw listener %s\n\n%s\n", client, listener.Name, outcome)
	return err
}

func explainMatch(w io.Writer, rules []*policy.Rule, match *policy.Rule, facts policy.Facts) {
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

func explainOutcome(w io.Writer, rule *policy.Rule, host *policy.Host, facts policy.Facts, vars decode.Vars) {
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
	switch pool, err := rule.Pool(facts); {
	case err != nil || pool.Len() <= 1:
	case rule.DeviceMap != nil:
		fmt.Fprintf(w, "The device is the first free one of the client's %d names, with the variables of its row.\n", pool.Len())
	default:
		fmt.Fprintf(w, "The device is the first free name of %s (%d names).\n", pool, pool.Len())
	}
	if rule.Password != policy.PasswordKeep && vars.Password() == decode.NoCredential {
		fmt.Fprintf(w, "The rule has password: %s; add --user U --var IBMSUBSPW=x to see what that does.\n", rule.Password)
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
