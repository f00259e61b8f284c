package adminclient

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Access says how to reach a proxy. If URL or TokenFile is empty, it is taken from the policy file in Config.
// Without Config, both are needed.
type Access struct {
	Config    string // a policy file
	URL       string
	TokenFile string
	CAFile    string // empty means the policy's own certificate, or else the system's authorities
}

// readSection loads only the policy's admin section. The whole policy names keys and passwords that the
// help desk may not be allowed to read.
func readSection(path string) (policy.AdminAccess, error) {
	text, err := readText(path)
	if err != nil {
		return policy.AdminAccess{}, fmt.Errorf("read the policy: %w; --url and --token-file work without it", err)
	}
	s, err := policy.ParseAdminAccess(path, []byte(text))
	switch {
	case err != nil:
		return s, fmt.Errorf("%s has a mistake, which the check command will name; meanwhile use --url and --token-file", path)
	case s.Listen == "" || len(s.TokenFiles) == 0:
		return s, fmt.Errorf("%s has no admin section with listen and token_file; "+
			"add admin: {listen: 127.0.0.1:9250, token_file: admin.token} and restart the proxy", path)
	}
	return s, nil
}

// bestToken returns the first of the files that holds a token and can be read. If none does, it
// returns the first, so that the error names a file.
func bestToken(files []string) string {
	if len(files) > 1 { // a single file is read only once, since it may be a pipe
		for _, file := range files {
			if _, err := readToken(file); err == nil {
				return file
			}
		}
	}
	return cmp.Or(files...)
}

// localURL returns the URL of the admin server, as seen from the proxy's own machine.
func localURL(s policy.AdminAccess) (string, error) {
	host, port, err := net.SplitHostPort(s.Listen)
	if err != nil || port == "0" {
		return "", fmt.Errorf("admin.listen (%q) does not tell the port; give --url, from the admin.start event in the log", s.Listen)
	}
	if addr, err := netip.ParseAddr(host); host == "" || err == nil && addr.IsUnspecified() {
		host = "127.0.0.1" // a wildcard listener takes both families
	}
	u := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if s.CertFile != "" {
		u.Scheme = "https"
	}
	return u.String(), nil
}

// parseURL reads the admin server's URL. It refuses a URL that would send the token over the network in clear.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil {
		return nil, errors.New("write the URL as http://127.0.0.1:9250 or https://proxy.example.com:9250")
	}
	addr, _ := netip.ParseAddr(u.Hostname())
	if u.Scheme == "http" && !addr.IsLoopback() && !strings.EqualFold(u.Hostname(), "localhost") {
		return nil, fmt.Errorf("the token would cross the network in clear; use https://%s", u.Host)
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host, Path: strings.TrimRight(u.Path, "/")}, nil
}

func readText(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func readToken(path string) (string, error) {
	text, err := readText(path)
	if err != nil {
		return "", fmt.Errorf("read the token: %w; name a copy that you may read with --token-file", err)
	}
	token := strings.TrimSpace(text)
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s must hold the token alone, on one line", path)
	}
	return token, nil
}

// readCertificates returns the certificates in a file. It is an error if there are none.
func readCertificates(path, password string) ([]*x509.Certificate, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the certificate: %w; name one that you may read with --ca", err)
	}
	certs, err := sitetls.Certificates(data, password)
	if err != nil {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return certs, nil
}

// trust says which server to accept. With caFile, an authority in that file must have signed the server's
// certificate. Otherwise, if the admin section names a certificate, the server must have that one. Otherwise
// the system's authorities decide.
func trust(caFile string, s policy.AdminAccess) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		certs, err := readCertificates(caFile, "")
		config.RootCAs = sitetls.Pool(certs)
		return config, err
	}
	if s.CertFile == "" {
		return config, nil
	}
	password, _ := readText(s.PasswordFile) // most files need none
	certs, err := readCertificates(s.CertFile, strings.TrimRight(cmp.Or(password, os.Getenv(s.PasswordEnv)), "\r\n "))
	// The certificate is pinned in place of the usual checks: it seldom names the
	// loopback address by which a wildcard listener is reached.
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if !slices.ContainsFunc(certs, state.PeerCertificates[0].Equal) {
			return fmt.Errorf("its certificate is not the one in %s; name its authority with --ca", s.CertFile)
		}
		return nil
	}
	return config, err
}
