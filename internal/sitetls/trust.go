package sitetls

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"
)

// A Pin is the SHA-256 of a certificate.
type Pin [sha256.Size]byte

// PinOf returns the pin of cert.
func PinOf(cert *x509.Certificate) Pin { return sha256.Sum256(cert.Raw) }

// String returns the pin as OpenSSL prints a fingerprint.
func (p Pin) String() string { return strings.ReplaceAll(fmt.Sprintf("% X", p[:]), " ", ":") }

// ParsePin reads hexadecimal as OpenSSL, browsers and Windows show it.
func ParsePin(text string) (Pin, error) {
	text = text[strings.LastIndex(text, "=")+1:]
	digits := strings.NewReplacer("sha256:", "", ":", "", " ", "", "\u200e", "").Replace(strings.ToLower(text))
	switch sum, err := hex.DecodeString(digits); {
	case err == nil && len(sum) == sha256.Size:
		return Pin(sum), nil
	case err == nil && len(sum) == sha1.Size:
		return Pin{}, errors.New("this is a SHA-1 thumbprint; a pin is the certificate's SHA-256, which probe prints")
	}
	return Pin{}, errors.New("a pin is the certificate's SHA-256, as 64 hexadecimal digits; probe prints it")
}

// TrustOnly makes a client accept the pinned certificates, whatever their names,
// dates and issuers, and no others.
func TrustOnly(config *tls.Config, pins []Pin) {
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if pin := PinOf(state.PeerCertificates[0]); !slices.Contains(pins, pin) {
			return &Distrust{"its SHA-256 is " + pin.String() + ", which is not pinned", "if it was renewed, add that under pin"}
		}
		return nil
	}
}

// AllowLegacy adds every old version and cipher suite that crypto/tls has. A peer that has newer ones
// still uses those.
func AllowLegacy(config *tls.Config) {
	config.MinVersion, config.CipherSuites = tls.VersionTLS10, nil
	for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
		config.CipherSuites = append(config.CipherSuites, suite.ID)
	}
	// A post-quantum key share makes a hello longer than old servers expect.
	config.CurvePreferences = []tls.CurveID{tls.X25519, tls.CurveP256, tls.CurveP384, tls.CurveP521}
}

func isLegacy(config *tls.Config) bool { return config.MinVersion == tls.VersionTLS10 }

// A Distrust says why a server's certificate is not trusted, and what to change in
// the policy.
type Distrust struct{ Cause, Remedy string }

func (d *Distrust) Error() string {
	return "its certificate is not trusted: " + d.Cause + "; " + d.Remedy
}

const orPin = "or pin the certificate, as probe shows"

// Verify checks a server's chain against roots, which are the system's if nil, and
// against the name by which it was called. It returns nil or a *Distrust.
func Verify(chain []*x509.Certificate, roots *x509.CertPool, name string) error {
	leaf := chain[0]
	paths, err := leaf.Verify(x509.VerifyOptions{Roots: roots, Intermediates: Pool(chain[1:])})
	if err != nil {
		return distrust(chain, err)
	}
	names := Names(leaf)
	switch common := leaf.Subject.CommonName; {
	case leaf.VerifyHostname(name) == nil:
		return nil
	case len(names)+len(leaf.URIs) > 0 || common == "":
		return &Distrust{fmt.Sprintf("it is for %q, not %s", names, name), "set server_name to one of its names, " + orPin}
	case roots == nil || slices.ContainsFunc(paths[0], limitsNames):
		// Public authorities no longer vouch for a common name, and constraints do not cover it.
		return &Distrust{"it has only a common name, which counts only under a ca with no name constraints", "pin the certificate, as probe shows"}
	case !strings.EqualFold(common, name) && (&x509.Certificate{DNSNames: []string{common}}).VerifyHostname(name) != nil:
		return &Distrust{fmt.Sprintf("it is for %q, not %s", common, name), "set server_name to that, " + orPin}
	}
	return nil
}

// Names returns the DNS names and IP addresses that cert is for.
func Names(cert *x509.Certificate) []string {
	names := slices.Clone(cert.DNSNames)
	for _, ip := range cert.IPAddresses {
		names = append(names, ip.String())
	}
	return names
}

func limitsNames(ca *x509.Certificate) bool {
	return len(ca.PermittedDNSDomains)+len(ca.ExcludedDNSDomains)+len(ca.PermittedIPRanges)+len(ca.ExcludedIPRanges) > 0
}

func distrust(chain []*x509.Certificate, err error) *Distrust {
	leaf := chain[0]
	switch _, unknown := errors.AsType[x509.UnknownAuthorityError](err); {
	case time.Now().After(leaf.NotAfter):
		return &Distrust{"it expired on " + leaf.NotAfter.Format(time.DateOnly), "renew it, " + orPin}
	case time.Now().Before(leaf.NotBefore):
		return &Distrust{"it is not valid until " + leaf.NotBefore.Format(time.DateTime), "check both clocks, " + orPin}
	case unknown && weaklySigned(leaf):
		return &Distrust{"it is signed with " + leaf.SignatureAlgorithm.String() + ", which can be forged", "have it issued again with SHA-256, " + orPin}
	case unknown:
		return &Distrust{fmt.Sprintf("its issuer, %q, is an unknown authority", leaf.Issuer), "name the issuer's certificate under ca, " + orPin}
	}
	return &Distrust{strings.TrimPrefix(err.Error(), "x509: "), "have it issued again, " + orPin}
}

func weaklySigned(cert *x509.Certificate) bool {
	return slices.Contains([]x509.SignatureAlgorithm{x509.MD5WithRSA, x509.SHA1WithRSA, x509.ECDSAWithSHA1}, cert.SignatureAlgorithm)
}

// serverName returns the name that the certificate at address must have.
func serverName(config *tls.Config, address string) string {
	if config.ServerName != "" {
		return config.ServerName
	}
	name, _, _ := net.SplitHostPort(address) // a bad address has failed to dial
	return name
}
