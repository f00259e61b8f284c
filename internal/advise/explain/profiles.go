package explain

import (
	"fmt"
	"io"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// writeProfiles describes a rule's deny_profiles, if the rule has that key.
func writeProfiles(w io.Writer, a *policy.Audit, facts policy.Facts) {
	denied := a.DeniedProfiles()
	if denied == nil {
		return
	}
	fmt.Fprintf(w, "These profiles cannot sign on, typed or automatically: %s.\n", strings.Join(denied, ", "))
	if a.DeniesProfile(facts.User) {
		fmt.Fprintf(w, "The user %q is one of them, so the session is denied if the host would get that name with a password or a ticket.\n", facts.User)
	}
}
