// Package sitetls handles TLS as it is found at real sites. It reads certificates in whatever form
// they were exported, speaks to hosts and scanners that are too old for today's defaults, and explains
// each failure with a remedy.
package sitetls

import (
	"bytes"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// The text of each error about a file is written to follow the file's name.
var (
	errNoCertificate = errors.New("holds no certificate; export it as PEM (Base64), DER or PKCS#12")
	errNoKey         = errors.New("holds no private key; name the key's file under key")
	errNoPassword    = errors.New("is encrypted; put its password in a file, and name that under password_file")
	errWrongPassword = errors.New("does not open with the password given; correct that")
)

// Certificates returns the certificates in a PEM, DER, PKCS#7 or PKCS#12 file. It returns an error if
// there are none.
func Certificates(data []byte, password string) (certs []*x509.Certificate, err error) {
	for _, block := range blocks(data) {
		var more []*x509.Certificate
		switch {
		case isPKCS12(block.Bytes):
			if _, more, err = openPKCS12(block.Bytes, password); err != nil {
				return nil, err
			}
		case block.Type == "CERTIFICATE":
			more, err = x509.ParseCertificates(block.Bytes)
		default:
			if more, _ = x509.ParseCertificates(block.Bytes); more == nil {
				more = pkcs7Certificates(block.Bytes)
			}
		}
		certs = append(certs, more...) // as in a system's bundle, a bad certificate does not spoil the others
	}
	switch {
	case certs != nil:
		return certs, nil
	case err != nil:
		return nil, fmt.Errorf("holds a certificate that cannot be read (%w); export it again", err)
	}
	return nil, errNoCertificate
}

// Key returns the private key in a PEM, DER or PKCS#12 file, encrypted or not.
func Key(data []byte, password string) (crypto.Signer, error) {
	for _, block := range blocks(data) {
		switch {
		case isPKCS12(block.Bytes):
			key, _, err := openPKCS12(block.Bytes, password)
			if key != nil || err != nil {
				return key, err
			}
		case block.Type == "ENCRYPTED PRIVATE KEY" || block.Type == "" && isEncryptedKey(block.Bytes) || block.Headers["DEK-Info"] != "":
			return decryptKey(block, password)
		case block.Type == "" || strings.HasSuffix(block.Type, "PRIVATE KEY"):
			if key := parseKey(block.Bytes); key != nil {
				return key, nil
			}
		}
	}
	return nil, errNoKey
}

// Pair finds the certificate for key among certs, and puts its issuers after it, nearest first. It
// reports false if no certificate matches the key.
func Pair(certs []*x509.Certificate, key crypto.Signer) (pair tls.Certificate, ok bool) {
	public, _ := key.Public().(interface{ Equal(crypto.PublicKey) bool }) // as all of the standard keys are
	for _, cert := range certs {
		// A renewal may have been added to the file, for the same key.
		if public.Equal(cert.PublicKey) && (pair.Leaf == nil || cert.NotAfter.After(pair.Leaf.NotAfter)) {
			pair.Leaf, pair.PrivateKey = cert, key
		}
	}
	rest := slices.DeleteFunc(slices.Clone(certs), func(c *x509.Certificate) bool { return public.Equal(c.PublicKey) })
	for last := pair.Leaf; last != nil; {
		pair.Certificate = append(pair.Certificate, last.Raw)
		rest = slices.DeleteFunc(rest, last.Equal)
		issuer := slices.IndexFunc(rest, func(c *x509.Certificate) bool { return bytes.Equal(c.RawSubject, last.RawIssuer) })
		last = nil
		if len(rest) > 0 {
			last = rest[max(issuer, 0)] // certificates that are not in the chain follow in their own order
		}
	}
	return pair, pair.Leaf != nil
}

// Pool returns certs as authorities to trust.
func Pool(certs []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool
}

// blocks returns the PEM blocks of a file. If there are none, it returns the whole file as one block
// with no type.
func blocks(data []byte) (all []*pem.Block) {
	text, _ := textfile.Decode(data) // what is not text holds no PEM
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		all = append(all, block)
	}
	if all == nil {
		return []*pem.Block{{Bytes: data}}
	}
	return all
}

func parseKey(der []byte) crypto.Signer {
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key
	}
	key, _ := x509.ParsePKCS8PrivateKey(der)
	signer, _ := key.(crypto.Signer)
	return signer
}

func isEncryptedKey(der []byte) bool {
	var info struct {
		Algorithm struct{ ID asn1.ObjectIdentifier }
		Data      []byte
	}
	_, err := asn1.Unmarshal(der, &info)
	return err == nil
}

func decryptKey(block *pem.Block, password string) (key crypto.Signer, err error) {
	if password == "" {
		return nil, errNoPassword
	}
	unreadable := func(cause string) error {
		return fmt.Errorf("cannot be decrypted (%s); write a copy with: openssl pkey -in FILE -out COPY", cause)
	}
	if block.Headers["DEK-Info"] != "" {
		der, _ := x509.DecryptPEMBlock(block, []byte(password)) //nolint:staticcheck // weak, but it is what OpenSSL long wrote
		if key = parseKey(der); key == nil {
			return nil, errWrongPassword
		}
		return key, nil
	}
	defer func() {
		if recover() != nil { // the library trusts the lengths in the file
			key, err = nil, unreadable("it is damaged")
		}
	}()
	parsed, err := pkcs8.ParsePKCS8PrivateKey(block.Bytes, []byte(password))
	switch key, ok := parsed.(crypto.Signer); {
	case ok:
		return key, nil
	case err == nil:
		return nil, errNoKey
	case strings.Contains(err.Error(), "incorrect password"):
		return nil, errWrongPassword
	}
	return nil, unreadable(err.Error())
}

// isPKCS12 looks for a SEQUENCE that starts with version 3, in DER or in BER.
func isPKCS12(data []byte) bool {
	const sequence, longForm = 0x30, 0x80
	if len(data) < 2 || data[0] != sequence || data[1] < longForm {
		return false
	}
	return bytes.HasPrefix(data[min(2+int(data[1]-longForm), len(data)):], []byte{0x02, 0x01, 0x03, sequence})
}

// openPKCS12 returns a nil key for a store of authorities.
func openPKCS12(data []byte, password string) (crypto.Signer, []*x509.Certificate, error) {
	key, first, rest, err := pkcs12.DecodeChain(data, password)
	if err == nil {
		signer, _ := key.(crypto.Signer)
		return signer, append(rest, first), nil
	}
	if certs, err := pkcs12.DecodeTrustStore(data, password); err == nil {
		return nil, certs, nil
	}
	switch wrong := errors.Is(err, pkcs12.ErrIncorrectPassword); {
	case wrong && password == "":
		return nil, nil, errNoPassword
	case wrong:
		return nil, nil, errWrongPassword
	}
	return nil, nil, fmt.Errorf("is PKCS#12 of a kind that cannot be read (%s); convert it with: openssl pkcs12 -legacy -in FILE -out COPY.pem",
		strings.TrimPrefix(err.Error(), "pkcs12: "))
}

// pkcs7Certificates returns the certificates of a .p7b, as Windows exports a chain
// (RFC 2315 §9.1), or nil.
func pkcs7Certificates(der []byte) []*x509.Certificate {
	var info struct {
		Type   asn1.ObjectIdentifier
		Signed struct {
			Version          int
			Digests, Content asn1.RawValue
			Certificates     asn1.RawValue `asn1:"tag:0"`
		} `asn1:"explicit,tag:0"`
	}
	if _, err := asn1.Unmarshal(der, &info); err != nil {
		return nil
	}
	certs, _ := x509.ParseCertificates(info.Signed.Certificates.Bytes)
	return certs
}
