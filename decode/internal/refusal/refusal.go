// Package refusal knows the message ids and startup codes with which IBM i turns a
// sign-on down. Sites translate and reword the messages, but the ids stay.
package refusal

// Is reports whether code turns a sign-on down.
func Is(code string) bool {
	switch code {
	case "CPF1120", // no such user, and from 7.5 a wrong password too
		"CPF1116", // the next failure varies the device off
		"CPF1133": // not a valid name
		return true
	}
	return NamesProfile(code)
}

// NamesProfile reports whether code turns a sign-on down and also shows that the name which was tried is a user
// profile. After any other code, the name may be a password that was typed in the wrong field.
func NamesProfile(code string) bool {
	switch code {
	case "CPF1107", "CPF1109", "CPF1110", "CPF1118", "CPF1392", "CPF1393", "CPF1394",
		"0003", "0004", "0005", "0008":
		return true
	}
	return false
}
