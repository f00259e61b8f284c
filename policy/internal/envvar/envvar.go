// Package envvar has the checks of a variable's name that the policy file and its device maps share.
package envvar

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
)

// Nearest returns the known variable that name, in upper case, is
// probably meant for.
func Nearest(name string) (string, bool) {
	var known []string
	for _, v := range decode.Variables() {
		known = append(known, v.Name)
	}
	if slices.Contains(known, "IBM"+name) {
		return "IBM" + name, true
	}
	return problem.Nearest(name, known)
}

// IsCredential reports whether a variable carries a session's own credentials.
func IsCredential(name string) bool {
	return name == decode.VarPassword || name == decode.VarSeed || name == decode.VarTicket
}
