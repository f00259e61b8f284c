package explain

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// writePrinting says what becomes of a printer's jobs under rule, which may be nil.
func writePrinting(w io.Writer, spool policy.Spool, rule *policy.Rule, facts policy.Facts) {
	rule = cmp.Or(rule, new(policy.Rule))
	if spool.Dir == "" || rule.Deny != "" || decode.KindOf(facts.Terminal) != decode.Printer {
		return
	}
	if rule.NoSpool {
		fmt.Fprintln(w, "The rule has spool: false, so no copy of a print job is kept.")
		return
	}
	fmt.Fprintf(w, "A copy of each print job is kept in %s.\n", spool.Dir)
	if spool.Group != "" {
		fmt.Fprintf(w, "The group %s may read the copies.\n", spool.Group)
	}
	switch c := cmp.Or(rule.OnJob, spool.OnJob); {
	case c.Runs():
		words := []string{strconv.Quote(c.Program)}
		for _, arg := range c.Args {
			words = append(words, strconv.Quote(arg))
		}
		limit := cmp.Or(spool.OnJobTimeout, policy.DefaultOnJobTimeout)
		fmt.Fprintf(w, "For each complete job, the proxy runs [%s] at least once, and allows it %s.\n", strings.Join(words, ", "), brief(limit))
	case spool.OnJob.Runs():
		fmt.Fprintln(w, "The rule has on_job: false, so no program is run for its jobs.")
	}
}
