package substitute

import (
	"crypto/cipher"
	"crypto/des"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

const (
	desMaxLen   = 10
	ebcdicBlank = 0x40
)

// desSubstitute follows RFC 2877 §5.1 to §5.3.
func desSubstitute(id, password string, serverSeed, clientSeed [8]byte) ([]byte, error) {
	pw, err := desPassword(password)
	if err != nil {
		return nil, err
	}
	user, _ := ebcdic.US().Encode(id) // userID allows nothing that would be replaced

	var token uint64
	for piece := range slices.Chunk(pw, des.BlockSize) {
		key := (block(piece) ^ 0x5555555555555555) << 1
		t, err := lastCBCBlock(key, foldUser(user))
		if err != nil {
			return nil, err
		}
		token ^= t
	}

	r := block(serverSeed[:]) + 1
	sub, err := lastCBCBlock(token, r, block(clientSeed[:]), block(user[:8])^r, block(user[8:])^r, block([]byte(sequence)))
	if err != nil {
		return nil, err
	}
	return binary.BigEndian.AppendUint64(nil, sub), nil
}

// desPassword returns the password as the host stores it, which is in
// CCSID 37 whatever the session's code page.
func desPassword(password string) ([]byte, error) {
	password = strings.Map(desRune, strings.TrimRight(password, " "))
	if password == "" {
		return nil, errEmpty
	}
	if '0' <= password[0] && password[0] <= '9' {
		password = "Q" + password // a name cannot start with a digit
	}
	if strings.ContainsFunc(password, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errCharset
	}
	if len(password) > desMaxLen {
		return nil, errTooLong
	}
	if strings.ContainsAny(password, "[\\]^`{|}~") {
		return nil, ErrVariant
	}
	pw, _ := ebcdic.US().Encode(password) // CCSID 37 has all of ASCII
	return pw, nil
}

// desRune upper-cases r, and replaces the national characters that other code
// pages have at the code points of #, $ and @.
func desRune(r rune) rune {
	switch unicode.ToUpper(r) {
	case '£', 'Ä', 'Æ', 'Ñ':
		return '#'
	case '¥', 'Å', 'İ':
		return '$'
	case '§', 'Ð', 'Ö', 'Ø', 'Ş':
		return '@'
	}
	return upperASCII(r)
}

// foldUser fits a padded user ID into one block. The ninth and tenth bytes of
// a long ID go, two bits at a time, into the top of the first eight.
func foldUser(user []byte) uint64 {
	folded := [8]byte(user)
	if user[8] != ebcdicBlank {
		for i := range folded {
			folded[i] ^= user[8+i/4] << (2 * (i % 4)) & 0xC0
		}
	}
	return block(folded[:])
}

// block returns up to eight bytes as a number, padded with blanks.
func block(b []byte) uint64 {
	padded := slices.Repeat([]byte{ebcdicBlank}, des.BlockSize)
	copy(padded, b)
	return binary.BigEndian.Uint64(padded)
}

// lastCBCBlock encrypts blocks with DES-CBC and a zero IV, and returns the last.
func lastCBCBlock(key uint64, blocks ...uint64) (uint64, error) {
	c, err := des.NewCipher(binary.BigEndian.AppendUint64(nil, key))
	if err != nil {
		return 0, fmt.Errorf("set up DES: %w", err)
	}
	var data []byte
	for _, b := range blocks {
		data = binary.BigEndian.AppendUint64(data, b)
	}
	cipher.NewCBCEncrypter(c, make([]byte, des.BlockSize)).CryptBlocks(data, data)
	return block(data[len(data)-des.BlockSize:]), nil
}
