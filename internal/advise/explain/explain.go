// Package explain says in words what a policy would do with an imagined client.
package explain

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// DefaultTerminal is the terminal type of a [Client] that names none.
const DefaultTerminal = "IBM-3179-2"

// A Client is an imagined one.
type Client struct {
	Address  netip.Addr
	Listener string // a name or an address; empty for the first
	Cert     string
	Terminal string
	Vars     decode.Vars
}

// ParseVars returns what a client sends: its user and device, unless they are
// empty, and more variables, each as NAME=VALUE.
func ParseVars(user, device string, more []string) (decode.Vars, error) {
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
	for _, s := range more {
		name, text, ok := strings.Cut(s, "=")
		if name = strings.ToUpper(strings.TrimSpace(name)); !ok || name == "" {
			return nil, errors.New("write each variable as NAME=VALUE")
		}
		add(name, text)
	}
	return vars, nil
}

// Answer says which rule c matches and what the host gets. It fails if p could
// have no such client.
func Answer(p *policy.Policy, c Client) (string, error) {
	listener, err := pickListener(p, c.Listener)
	if err != nil {
		return "", err
	}
	if c.Cert != "" && (listener.TLS == nil || listener.TLS.ClientCAs == nil) {
		return "", fmt.Errorf("listener %s has no client_ca, so its clients have no certificate; choose another listener", listener.Name)
	}
	facts := policy.Facts{
		Client:   c.Address,
		Listener: listener.Name,
		Cert:     c.Cert,
		Terminal: strings.ToUpper(cmp.Or(c.Terminal, DefaultTerminal)),
		User:     c.Vars.Text(decode.VarUser),
		Device:   c.Vars.Text(decode.VarDevice),
	}
	var text strings.Builder
	if listener.IsHealthCheck(c.Address) {
		return fmt.Sprintf("%s is under health_checks on listener %s, so its connection is counted and closed. No rule is asked.\n", c.Address, listener.Name), nil
	}
	if p.Trial {
		text.WriteString("The policy is on trial, so every session passes unchanged. In force, it would do this.\n\n")
	}
	if listener.Raw {
		writeRaw(&text, p.RawDenial(facts), listener, c.Address)
		return text.String(), nil
	}

	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Client %s, terminal %q (%s), on listener %s\n\n", c.Address, facts.Terminal, decode.KindOf(facts.Terminal), listener.Name)
	rule, _ := p.Match(facts)
	writeMatch(w, p.Rules, rule, facts)
	writeOutcome(w, rule, listener.Host, facts, c.Vars)
	if rule != nil && rule.Capture {
		fmt.Fprintf(w, "The rule has capture: true, so the session is recorded in %s.\n", p.Capture.Dir)
	}
	if rule != nil && rule.Audit != nil && rule.Deny == "" {
		writeAudit(w, rule.Audit)
		writeProfiles(w, rule.Audit, facts)
		writeHold(w, rule, facts)
	}
	writePrinting(w, p.Spool, rule, facts)
	_ = w.Flush() // to memory
	return text.String(), nil
}

func writeAudit(w io.Writer, a *policy.Audit) {
	fmt.Fprintln(w, "Sign-ons, failures and sign-offs are logged.")
	blockTime := plural.Of(int(policy.BlockTime/time.Minute), "minute")
	if a.MaxFailures > 0 {
		fmt.Fprintf(w, "After %s within %s, the address cannot sign on for %[2]s.\n", plural.Of(a.MaxFailures, "failure"), blockTime)
	}
	if a.MaxUserFailures > 0 {
		fmt.Fprintf(w, "After %s for one user within %s, from any address, that user cannot sign on for %[2]s.\n",
			plural.Of(a.MaxUserFailures, "failure"), blockTime)
	}
	if a.Watch {
		fmt.Fprintln(w, "An operator may watch the screen.")
	}
}

func pickListener(p *policy.Policy, name string) (*policy.Listener, error) {
	var names []string
	for _, ln := range p.Listeners {
		if name == "" || name == ln.Name || name == ln.Listen {
			return ln, nil
		}
		names = append(names, ln.Name)
	}
	return nil, fmt.Errorf("%s has no listener %q; it has %s", p.Path, name, strings.Join(names, ", "))
}
