package signon

import "fmt"

// Only5250 is why deny_profiles ends the session of a terminal whose screens cannot be read.
const Only5250 = "Only 5250 terminals may sign on from here."

// AutomaticDenial is why deny_profiles ends a session that would sign a user on automatically.
func AutomaticDenial(user string) string {
	return fmt.Sprintf("The profile %s may not sign on from here. Turn off automatic sign-on, or connect as another user.", user)
}
