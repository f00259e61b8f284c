package attempts

import (
	"bytes"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// maxUsers bounds how many user names one client may give in its variables.
	maxUsers = 8

	tooManyUsers = "The client named too many users."
)

// variables follows the NEW-ENVIRON variables of a client whose device has not started yet.
type variables struct {
	users       []string      // the [UserID] of every name that the host has been or will be sent
	hasPassword bool          // there is a password or a ticket that the host has not answered
	accepted    bool          // the host has answered, and it was no failure
	changed     bool          // the users or the password have changed since the last attempt began
	held        []byte        // the client's stream, from the first variables that must wait
	parsed      []decode.Vars // the variables in held
}

// regulateVariables holds back an automatic sign-on, and all that follows it, until there is room.
func (g *Gate) regulateVariables(now time.Time, c Client, out *rewrite.Output) Decision {
	v := &g.variables
	v.note(out.Vars)
	if g.flight != nil && len(out.Vars) > 0 { // the host tries again with each device name
		g.flight.Harmless = false
	}
	if len(v.users) > maxUsers {
		return Decision{Refusal: tooManyUsers}
	}
	if !v.hasPassword || !v.changed {
		return g.refuseDisplay(now, c)
	}

	v.hold(out)
	g.endFlight(now) // an attempt in flight is replaced by this one, which has one more name
	block, admitted := g.admit(now, Flight{Attempt: Attempt{c.Address, slices.Clone(v.users), g.Limits}})
	switch {
	case block != nil:
		return g.refusal(now, block)
	case admitted:
		out.ToHost = append(out.ToHost, v.held...)
		out.Vars = append(out.Vars, v.parsed...)
		v.held, v.parsed, v.changed = nil, nil, false
		return Decision{}
	case now.Sub(g.since) > g.Timeout:
		return Decision{Refusal: g.unanswered()}
	}
	return Decision{Again: retryTime}
}

// refuseDisplay refuses a display at once if its address is blocked. Otherwise it would be shown a
// sign-on screen that it cannot use.
func (g *Gate) refuseDisplay(now time.Time, c Client) Decision {
	if g.flight != nil || g.variables.accepted || g.notDisplay || c.Terminal == "" || decode.KindOf(c.Terminal) == decode.Printer {
		return Decision{}
	}
	limits := g.Limits
	limits.PerUser = 0
	return g.refusal(now, g.block(now, Attempt{Address: c.Address, Limits: limits}))
}

// credentialsIn yields the name and the value of each user, password and ticket.
func credentialsIn(all []decode.Vars) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for _, vars := range all {
			for _, v := range vars {
				name := strings.ToUpper(strings.TrimSpace(v.Name))
				isCredential := name == decode.VarUser || name == decode.VarPassword || name == decode.VarTicket
				if isCredential && len(v.Value) > 0 && !yield(name, string(v.Value)) {
					return
				}
			}
		}
	}
}

func (v *variables) note(all []decode.Vars) {
	for name, value := range credentialsIn(all) {
		if name == decode.VarUser {
			v.noteUser(value)
		} else {
			v.notePassword()
		}
	}
}

func (v *variables) notePassword() {
	v.changed = v.changed || !v.hasPassword
	v.hasPassword = true
}

func (v *variables) noteUser(name string) {
	name = strings.ToUpper(strings.TrimSpace(name))
	if name != "" && !slices.Contains(v.users, UserID(name)) {
		v.users = append(v.users, UserID(name))
		v.changed = true
	}
}

// hold takes out of a step all that it has for the host, and keeps it.
func (v *variables) hold(out *rewrite.Output) {
	for _, vars := range out.Vars {
		vars = slices.Clone(vars)
		for i := range vars {
			vars[i].Value = bytes.Clone(vars[i].Value)
		}
		v.parsed = append(v.parsed, vars)
	}
	v.held = append(v.held, out.ToHost...)
	out.ToHost, out.Vars = out.ToHost[:0], out.Vars[:0]
}
