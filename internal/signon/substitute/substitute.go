// Package substitute computes password substitutes, for package password, which documents them. It is
// separate so that package policy can try a stored password without importing rewrite.
package substitute

import (
	"errors"
	"fmt"
	"strings"
)

const (
	userLen = 10

	// sequence is PWSEQs, which is always 1 over Telnet.
	sequence = "\x00\x00\x00\x00\x00\x00\x00\x01"
)

var (
	errUser     = errors.New("the user name must be 1 to 10 of A-Z, 0-9, #, $, @ and _")
	errDigit    = errors.New("the user name starts with a digit, and it is not known whether the host expects a Q before it")
	errEmpty    = errors.New("the password is empty")
	errStar     = errors.New("the password starts with a character that the host reserves")
	errTooLong  = errors.New("the password is too long for the host's password level")
	errCharset  = errors.New("the password has a character that the host's password level does not allow")
	errEncoding = errors.New("the password is not valid UTF-8")
)

// ErrVariant is for a password with a character whose code differs between EBCDIC code pages.
// IBM's own client refuses those at password levels 0 and 1.
var ErrVariant = errors.New("the password has a bracket, a brace or a like character, which password levels 0 and 1 do not allow")

// Scheme names the algorithm for a password level (the host's QPWDLVL):
// "des", "sha1" or "pbkdf2", and "" for an unknown level.
func Scheme(level int) string {
	switch level {
	case 0, 1:
		return "des"
	case 2, 3:
		return "sha1"
	case 4:
		return "pbkdf2"
	}
	return ""
}

// Compute returns the substitute for a host at the given password level.
func Compute(level int, user, password string, serverSeed, clientSeed [8]byte) ([]byte, error) {
	id, err := userID(user)
	if err != nil {
		return nil, err
	}
	switch level {
	case 0, 1:
		return desSubstitute(id, password, serverSeed, clientSeed)
	case 2, 3:
		return sha1Substitute(id, password, serverSeed, clientSeed)
	case 4:
		return pbkdf2Substitute(id, password, serverSeed, clientSeed)
	}
	return nil, fmt.Errorf("password level %d is not one of 0 to 4", level)
}

// userID returns the user name as every scheme takes it: in upper case, padded with blanks.
func userID(user string) (string, error) {
	id := strings.Map(upperASCII, strings.TrimSpace(user))
	if id == "" || len(id) > userLen || strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789#$@_") != "" {
		return "", errUser
	}
	if '0' <= id[0] && id[0] <= '9' {
		return "", errDigit
	}
	return id + strings.Repeat(" ", userLen-len(id)), nil
}

// upperASCII differs from unicode.ToUpper in never turning a foreign letter, such as ı, into one of A-Z.
func upperASCII(r rune) rune {
	if 'a' <= r && r <= 'z' {
		return r - 'a' + 'A'
	}
	return r
}
