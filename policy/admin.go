package policy

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

const shortestToken, longestToken = 16, 512

// Admin says where the console, its API and the metrics are served. With the zero value, they are not served.
type Admin struct {
	Listen string      // host:port; port 0 asks for any free port
	Token  Secret      // the token in token_file, if the file has that key
	Users  []AdminUser // the holder of every token, including that of token_file
	TLS    *tls.Config // nil for plain HTTP, which only a loopback address may have
	Names  []string    // DNS names that a request may be addressed to, in lower case
}

func (l *loader) admin(n *yaml.Node) {
	if yamlfile.IsBlank(n) {
		return
	}
	a := &l.policy.Admin
	keys := l.Mapping(n, "admin", []field{
		{Key: "listen", Missing: "add its address, as in listen: 127.0.0.1:9250", Read: func(n *yaml.Node) {
			l.adminNodes.listen = n
			a.Listen, _ = yamlfile.Parsed(l.Reader, n, listenAddress)
		}},
		{Key: "token_file", Read: func(n *yaml.Node) {
			l.adminNodes.tokenFile = n
			a.Token = l.token(n)
			l.addAdminUser(n, AdminUser{tokenFileUser, RoleOperator, a.Token})
		}},
		{Key: "users", Read: l.adminUsers},
		{Key: "tls", Read: l.adminTLS},
		{Key: "names", Read: func(n *yaml.Node) {
			for _, item := range l.Values(n) {
				if name, ok := yamlfile.Parsed(l.Reader, item, parseDNSName); ok {
					a.Names = append(a.Names, name)
				}
			}
		}},
	})
	if n.Kind == yaml.MappingNode && a.Users == nil {
		l.Errorf(n, "admin needs token_file or users; add token_file: admin.token, and make that file with openssl rand -hex 32")
	}
	host, port, err := net.SplitHostPort(a.Listen)
	if err != nil {
		return // it has been reported
	}
	if a.TLS == nil && !isLoopback(host) {
		l.Errorf(keys["listen"], "other machines can reach %s, and the token would cross the network in clear; "+
			"add tls: {cert: admin.pem, key: admin.key}, or listen on 127.0.0.1:%s", a.Listen, port)
	}
	for _, ln := range l.policy.Listeners {
		if ln.Listen == a.Listen && port != "0" {
			l.Errorf(keys["listen"], "a listener has %s already; give admin a port of its own", a.Listen)
		}
	}
}

func (l *loader) adminTLS(n *yaml.Node) {
	files := &tlsFiles{loader: l}
	l.adminNodes.tls, l.adminNodes.tlsFiles = n, files
	l.policy.Admin.TLS = files.serverTLS(n, "admin", "admin", nil)
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback() || strings.EqualFold(host, "localhost")
}

func parseDNSName(s string) (string, error) {
	if !hostNameSyntax.MatchString(s) {
		return "", fmt.Errorf("%q is not a DNS name; write it without https:// or a port, as in proxy.example.com", s)
	}
	return strings.ToLower(strings.TrimSuffix(s, ".")), nil
}

func (l *loader) tokenFile(n *yaml.Node) string {
	if l.noSecrets {
		l.Word(n)
		return ""
	}
	path, data, ok := l.secretFile(n)
	if !ok {
		return ""
	}
	const remedy = "make one with openssl rand -hex 32"
	text, err := textfile.Decode(data)
	switch text = strings.TrimSpace(text); {
	case err != nil:
		l.Errorf(n, "%s: %v", path, err)
	case strings.Contains(text, "\n"):
		l.Errorf(n, "%s has more than one line; it must hold the token alone", path)
	case strings.Contains(text, " ") || !ascii.IsPrintable(text):
		l.Errorf(n, "the token in %s has a space or a character that is not ASCII; %s", path, remedy)
	case len(text) < shortestToken || len(text) > longestToken:
		l.Errorf(n, "the token in %s must have %d to %d characters; %s", path, shortestToken, longestToken, remedy)
	}
	return text
}

// restartReasons lists the differences between a and next that a running admin server cannot apply.
func (a Admin) restartReasons(next Admin) []string {
	switch {
	case a.Listen != next.Listen:
		return []string{"admin.listen changed"}
	case (a.TLS == nil) != (next.TLS == nil):
		return []string{"admin.tls was turned on or off"}
	}
	return nil
}
