// Package password computes the password substitutes with which a client
// signs on to IBM i without sending the password (RFC 4777 §5).
//
// No error from this package holds any part of a password, or its length.
package password

import "github.com/tn5250proxy/tn5250proxy/internal/signon/substitute"

// Scheme names the algorithm for a password level (the host's QPWDLVL):
// "des", "sha1" or "pbkdf2", and "" for an unknown level.
func Scheme(level int) string {
	return substitute.Scheme(level)
}

// Substitute returns the value of IBMSUBSPW, before any escaping, for a host
// at the given password level: 8 bytes at levels 0 and 1, 20 at levels 2 and
// 3, and 64 at level 4. User and password are UTF-8, as the user typed them.
//
// A password that the level cannot hold is an error. It is never cut or
// mended, since each wrong substitute is a step towards a disabled profile.
func Substitute(level int, user, password string, serverSeed, clientSeed [8]byte) ([]byte, error) {
	return substitute.Compute(level, user, password, serverSeed, clientSeed)
}
