package explain

import (
	"fmt"
	"io"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// This file has the parts of an answer that only a running proxy can give.

// isOverLimit reports whether one of the policy's limits would turn the client away.
func isOverLimit(o forecast.Outcome) bool {
	return o.Refusal != nil && (o.Refusal.Cause == rewrite.SessionLimit || o.Refusal.Cause == rewrite.AddressLimit)
}

func writeReturn(w io.Writer, h *forecast.Held) {
	fmt.Fprintf(w, "The client returns to held session %s", h.Session)
	if h.Device != "" {
		fmt.Fprintf(w, ", on device %s", h.Device)
	}
	if h.Password {
		fmt.Fprintln(w, ", once it has given the password. At the password screen, F3 asks for a new session instead.")
	} else {
		fmt.Fprintln(w, ", and is asked for no password.")
	}
}

// writeLiveState says how the proxy's present state affects a client: its names, its host and its sessions.
func writeLiveState(w io.Writer, c forecast.Client, o forecast.Outcome) {
	switch name := o.Lease; {
	case name.Name == "" || name.State == "" || name.State == lease.InUse:
	case name.State == lease.Resting:
		fmt.Fprintf(w, "%s is resting, because the host turned it down within the last minute. The host may do so again.\n", name.Name)
	case name.Owner == o.Rule.Owner(c.Facts):
		fmt.Fprintf(w, "%s is this client's own name.\n", name.Name)
	default:
		fmt.Fprintf(w, "No name is fresh. %s is remembered for %s, and has gone longest unused.\n", name.Name, name.Owner)
	}
	if o.Ends != "" {
		fmt.Fprintf(w, "Session %s is this client's, and is ended first.\n", o.Ends)
	}
	if len(o.Busy) > 0 {
		fmt.Fprintf(w, "The host has lately said that it has %s in use. The proxy asks again first, so the client gets such a name if it is free by then.\n",
			strings.Join(o.Busy, ", "))
	}
	if o.Unreachable != "" && o.Refusal == nil {
		fmt.Fprintf(w, "All this needs the host to answer. The last client was told: %s\n", o.Unreachable)
	}
	if o.Declined != "" {
		fmt.Fprintf(w, "The client gets the sign-on screen, but its user cannot sign on: %s\n", o.Declined)
	}
	for _, session := range o.Probed {
		fmt.Fprintf(w, "Session %s looks like this client's. If its connection proves dead, the client returns to that session instead.\n", session)
	}
}
