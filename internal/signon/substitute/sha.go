package substitute

import (
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	phraseMaxLen     = 128 // UTF-16 code units
	pbkdf2Iterations = 10022
)

// sha1Substitute follows RFC 4777 §5.2.
func sha1Substitute(id, password string, serverSeed, clientSeed [8]byte) ([]byte, error) {
	password = strings.TrimRight(password, "\x00 \u3000")
	if err := checkPhrase(password); err != nil {
		return nil, err
	}
	user := utf16BE(id)
	token := sha1.Sum(slices.Concat(user, utf16BE(password)))
	sub := sha1.Sum(slices.Concat(token[:], serverSeed[:], clientSeed[:], user, []byte(sequence)))
	return sub[:], nil
}

// pbkdf2Substitute is level 4, which is newer than the RFCs. The salt takes
// the password's tail in UTF-16, yet the key takes the password in UTF-8.
func pbkdf2Substitute(id, password string, serverSeed, clientSeed [8]byte) ([]byte, error) {
	password = strings.TrimRight(password, " ")
	if err := checkPhrase(password); err != nil {
		return nil, err
	}
	user, wide := utf16BE(id), utf16BE(password)
	tail := utf16BE("    ")
	copy(tail, wide[max(0, len(wide)-len(tail)):])
	salt := sha256.Sum256(slices.Concat(user, tail))
	token, err := pbkdf2.Key(sha512.New, password, salt[:], pbkdf2Iterations, sha512.Size)
	if err != nil {
		return nil, fmt.Errorf("derive the key: %w", err)
	}
	sub := sha512.Sum512(slices.Concat(token, serverSeed[:], clientSeed[:], user, []byte(sequence)))
	return sub[:], nil
}

// checkPhrase applies the rules for a password at levels 2 to 4.
func checkPhrase(password string) error {
	switch {
	case password == "":
		return errEmpty
	case !utf8.ValidString(password):
		return errEncoding
	case password[0] == '*':
		return errStar
	case len(utf16BE(password)) > 2*phraseMaxLen:
		return errTooLong
	}
	return nil
}

func utf16BE(s string) []byte {
	b := make([]byte, 0, 2*len(s))
	for _, unit := range utf16.Encode([]rune(s)) {
		b = binary.BigEndian.AppendUint16(b, unit)
	}
	return b
}
