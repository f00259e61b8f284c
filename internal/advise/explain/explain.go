// Package explain says in words what a policy would do with an imagined client.
package explain

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// Answer returns a text that says which rule c matches and what the host gets.
func Answer(p *policy.Policy, c forecast.Client, o forecast.Outcome) string {
	facts, rule := c.Facts, o.Rule
	var text strings.Builder
	switch {
	case o.Unheard != nil:
		return fmt.Sprintf("The client cannot connect, because listener %s takes no clients: %v.\n", c.Listener.Name, o.Unheard)
	case o.HealthCheck:
		return fmt.Sprintf("%s is under health_checks on listener %s, so its connection is counted and closed. No rule is asked.\n", facts.Client, c.Listener.Name)
	case isOverLimit(o):
		return fmt.Sprintf("No rule is asked. The session is refused, and the user is told: %s\n", o.Refusal.Reason)
	case o.Refusal != nil && o.Refusal.Cause == rewrite.HostClosed:
		return fmt.Sprintf("Host %s is closed, so no rule is asked. The session is refused, and the user is told: %s\n", c.Host.Name, c.Host.Closed)
	case p.Trial:
		text.WriteString("The policy is on trial, so every session passes unchanged. In force, it would do this.\n\n")
	}
	if c.Listener.Raw {
		writeRaw(&text, rule, c.Listener, facts.Client)
		return text.String()
	}

	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Client %s, terminal %q (%s), on listener %s", facts.Client, facts.Terminal, decode.KindOf(facts.Terminal), c.Listener.Name)
	if p.MatchesOn("hours") {
		fmt.Fprintf(w, ", at %s", facts.At.In(p.Zone()).Format("Mon 2006-01-02 15:04 MST"))
	}
	fmt.Fprint(w, "\n\n")
	writeMatch(w, p, rule, facts)
	if o.Held != nil {
		writeReturn(w, o.Held)
		_ = w.Flush() // to memory
		return text.String()
	}
	writeOutcome(w, c, o)
	writeLiveState(w, c, o)
	if rule != nil && rule.MaxSessions > 0 && o.Refusal == nil {
		fmt.Fprintf(w, "This address may have %s under the rule, on all hosts together.\n", plural.Of(rule.MaxSessions, "session"))
	}
	if rule != nil && rule.Capture {
		fmt.Fprintf(w, "The rule has capture: true, so the session is recorded in %s.\n", p.Capture.Dir)
	}
	if rule != nil && rule.Audit != nil && o.Refusal == nil {
		writeAudit(w, rule.Audit)
		writeProfiles(w, rule.Audit, facts)
		writeHold(w, rule, facts)
	}
	writePrinting(w, p.Spool, rule, facts)
	_ = w.Flush() // to memory
	return text.String()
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
