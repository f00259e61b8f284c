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
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// Access says how to reach a proxy. Config supplies whatever the others leave
// empty; without it, URL and TokenFile are needed.
type Access struct {
	Config    string // a policy file
	URL       string
	TokenFile string
	CAFile    string // empty means the policy's own certificate, or else the system's authorities
}

// A section is what a client needs of a policy's admin section.
type section struct {
	listen, tokenFile string
	certFile          string // empty without TLS

	passwordFile, passwordEnv string // of certFile
}

// readSection does not load the policy, because that opens keys and passwords
// which the help desk may not read.
func readSection(path string) (section, error) {
	text, err := readText(path)
	if err != nil {
		return section{}, fmt.Errorf("read the policy: %w; --url and --token-file work without it", err)
	}
	var file struct {
		Admin struct {
			Listen    string
			TokenFile string    `yaml:"token_file"`
			TLS       yaml.Node // a mapping, or false
			Users     yaml.Node // a list, or one
		}
	}
	var secure struct {
		Cert         string
		PasswordFile string `yaml:"password_file"`
		PasswordEnv  string `yaml:"password_env"`
	}
	// Text pasted from a web page is indented with no-break spaces.
	err = yaml.Unmarshal([]byte(strings.ReplaceAll(text, "\u00a0", " ")), &file)
	if err == nil && file.Admin.TLS.Kind != yaml.ScalarNode && !file.Admin.TLS.IsZero() {
		err = file.Admin.TLS.Decode(&secure)
	}
	resolve := func(name string) string {
		if name = strings.TrimSpace(name); name == "" || filepath.IsAbs(name) {
			return name
		}
		return filepath.Join(filepath.Dir(path), name)
	}
	if err == nil && file.Admin.TokenFile == "" {
		file.Admin.TokenFile, err = bestToken(&file.Admin.Users, resolve)
	}
	switch {
	case err != nil: // which is not shown, since it may quote a secret
		return section{}, fmt.Errorf("%s has a mistake, which the check command will name; meanwhile use --url and --token-file", path)
	case file.Admin.Listen == "" || file.Admin.TokenFile == "":
		return section{}, fmt.Errorf("%s has no admin section with listen and token_file; "+
			"add admin: {listen: 127.0.0.1:9250, token_file: admin.token} and restart the proxy", path)
	}
	return section{
		strings.TrimSpace(file.Admin.Listen), resolve(file.Admin.TokenFile), resolve(secure.Cert),
		resolve(secure.PasswordFile), strings.TrimSpace(secure.PasswordEnv),
	}, nil
}

// url returns where the listener is, as seen from the proxy's own machine.
func (s section) url() (string, error) {
	host, port, err := net.SplitHostPort(s.listen)
	if err != nil || port == "0" {
		return "", fmt.Errorf("admin.listen (%q) does not tell the port; give --url, from the admin.start event in the log", s.listen)
	}
	if addr, err := netip.ParseAddr(host); host == "" || err == nil && addr.IsUnspecified() {
		host = "127.0.0.1" // a wildcard listener takes both families
	}
	u := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if s.certFile != "" {
		u.Scheme = "https"
	}
	return u.String(), nil
}

// parseURL checks that the token can be sent to text in safety.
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

// readCertificates returns at least one.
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

// trust accepts a server that caFile vouches for, or else one that has a certificate
// from the section's own file, or else one that the system trusts.
func trust(caFile string, s section) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		certs, err := readCertificates(caFile, "")
		config.RootCAs = sitetls.Pool(certs)
		return config, err
	}
	if s.certFile == "" {
		return config, nil
	}
	password, _ := readText(s.passwordFile) // most files need none
	certs, err := readCertificates(s.certFile, strings.TrimRight(cmp.Or(password, os.Getenv(s.passwordEnv)), "\r\n "))
	// The certificate is pinned in place of the usual checks: it seldom names the
	// loopback address by which a wildcard listener is reached.
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if !slices.ContainsFunc(certs, state.PeerCertificates[0].Equal) {
			return fmt.Errorf("its certificate is not the one in %s; name its authority with --ca", s.certFile)
		}
		return nil
	}
	return config, err
}

// bestToken returns the file of the user with the most rights, among those that can be read.
func bestToken(list *yaml.Node, resolve func(string) string) (file string, err error) {
	if list.Kind == yaml.MappingNode {
		list = &yaml.Node{Kind: yaml.SequenceNode, Content: []*yaml.Node{list}}
	}
	var users []struct {
		Role      string
		TokenFile string `yaml:"token_file"`
	}
	if !list.IsZero() {
		err = list.Decode(&users)
	}
	for _, role := range []string{"operator", "viewer"} {
		for _, u := range users {
			if !strings.EqualFold(strings.TrimSpace(u.Role), role) {
				continue
			}
			if _, err := readToken(resolve(u.TokenFile)); err == nil {
				return u.TokenFile, nil
			}
			file = cmp.Or(file, u.TokenFile) // so that the error names one
		}
	}
	return file, err
}
