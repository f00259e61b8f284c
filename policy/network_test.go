package policy

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func scratchFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "saved.pem")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestNetworkMistakes(t *testing.T) {
	ca := testkit.NewAuthority(t)
	cert := ca.Issue(t, "proxy")
	encrypted := scratchFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "ENCRYPTED PRIVATE KEY", Bytes: []byte("noise")})))
	pair := func(key string) string { return fmt.Sprintf("tls: {cert: %q, key: %q}", cert.CertFile, key) }
	for _, c := range []struct{ host, listener, more, want string }{
		{host: "address: a:992", want: "add tls: true"},
		{host: "address: []", want: "empty"},
		{host: "address: [a, 'b:0']", want: "not a host's address"},
		{host: "address: a, tls: {verify: false}", want: "pose as the host"},
		{host: "address: a, tls: {ca: absent.pem}", want: "cannot read"},
		{host: "address: a, tls: {servername: a}", want: "server_name"},
		{host: fmt.Sprintf("address: a, tls: {ca: %q}", cert.KeyFile), want: "holds no certificate"},
		{host: fmt.Sprintf("address: a, tls: {cert: %q}", cert.CertFile), want: "holds no private key"},
		{host: fmt.Sprintf("address: a, tls: {key: %q}", cert.KeyFile), want: "both cert and key"},
		{host: "address: a, tls: {pin: 'AB:CD'}", want: "64 hexadecimal digits"},
		{host: "address: a, tls: {pin: " + strings.Repeat("ab", 20) + "}", want: "SHA-1 thumbprint"},
		{host: fmt.Sprintf("address: a, tls: {ca: %q, pin: %s}", ca.CertFile, strings.Repeat("ab", 32)), want: "takes the place of ca"},
		{listener: "tls: true", want: "needs a certificate"},
		{listener: fmt.Sprintf("tls: {cert: %q}", cert.CertFile), want: "holds no private key"},
		{listener: pair(ca.KeyFile), want: "does not match"},
		{listener: pair(encrypted), want: "is encrypted"},
		{listener: "mode: raw, " + pair(cert.KeyFile), want: "remove tls"},
		{listener: "mode: binary", want: "raw"},
		{listener: "host_port: 449", want: "for mode: raw"},
		{listener: "proxy_protocol: true", want: "lists the load balancers"},
		{listener: "proxy_protocol: v2", want: "not an IP address"},
		{listener: "proxy_protocol: []", want: "empty"},
		{listener: "idle_timeout: 30", want: "unit"},
		{more: "  - listen: ':8476-8470'", want: "range of up to 100"},
		{more: "  - listen: ':2320-2325'", want: "already has :2323"},
		{more: "  - {listen: 'a:449', mode: raw}", want: "connect to itself"},
		{listener: "name: x", more: "  - {listen: ':1', name: x}", want: "already named"},
		{more: "limits: {sessions: 0}", want: "from 1 to"},
		{more: "limits: {handshake: 0s}", want: "1s"},
		{listener: "name: docks", more: "rules: [{match: {listener: dock}}]", want: `"docks"`},
		{more: "rules: [{match: {cert: a}}]", want: "add client_ca"},
	} {
		if c.host == "" {
			c.host = "address: a"
		}
		text := fmt.Sprintf("hosts: {a: {%s}}\nlisteners:\n  - {listen: ':2323', %s}\n%s", c.host, c.listener, c.more)
		if got := problemsOf(text); len(got) != 1 || !strings.Contains(got.Error(), c.want) {
			t.Errorf("%s\ngot %v, want one problem with %q", text, got, c.want)
		}
	}
}

func TestNetworkDefaults(t *testing.T) {
	p := mustParse(t, `
rules: [{match: {listener: access}}]
listeners: {listen: [":449", ":8470-8476", ":9470-9476"], mode: raw, name: access}
hosts: {a: {address: [a, "b:2992"], tls: true}}`)
	if got := p.Hosts["a"].Addresses(); !slices.Equal(got, []string{"a:992", "b:2992"}) {
		t.Errorf("addresses = %v", got)
	}
	if last := p.Listeners[len(p.Listeners)-1]; len(p.Listeners) != 15 || last.Listen != ":9476" || last.IdleTimeout != 0 {
		t.Errorf("%d listeners, the last %+v", len(p.Listeners), last)
	}
	if want := (Limits{20_000, 12_000, 30 * time.Second, 30 * time.Second}); p.Limits != want {
		t.Errorf("limits = %+v", p.Limits)
	}
}

func TestCertificatesAsPeopleSaveThem(t *testing.T) {
	ca := testkit.NewAuthority(t)
	cert := ca.Issue(t, "proxy")
	for name, save := range map[string]func(string) string{
		"BOM":          func(s string) string { return "\uFEFF" + s },
		"CRLF":         func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"no last line": strings.TrimSpace,
		"attributes":   func(s string) string { return "Bag Attributes\n  friendlyName: caf\xe9\n" + s },
		"UTF-16": func(s string) string {
			s, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s)
			return s
		},
	} {
		both := scratchFile(t, save(textOf(t, cert.KeyFile)+textOf(t, cert.CertFile)))
		for _, authority := range []string{save(textOf(t, ca.CertFile)), string(ca.Leaf.Raw)} {
			p := mustParse(t, fmt.Sprintf("hosts: {a: {address: a, tls: {ca: %q, cert: %[2]q, key: %[2]q}}}\nlisteners: {listen: ':1'}",
				scratchFile(t, authority), both))
			config := p.Hosts["a"].TLS
			if _, err := config.Certificates[0].Leaf.Verify(x509.VerifyOptions{Roots: config.RootCAs}); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestRawDenial(t *testing.T) {
	p := mustParse(t, preamble+`
  - {name: printers, match: {kind: printer}}
  - {name: officer, match: {user: QSECOFR}, deny: true}
  - {name: barred, match: {client: 10.1.0.9}, deny: true}
  - {name: displays, match: {client: 10.1.0.0/16, kind: display}}
  - {name: office, match: {client: 10.2.0.0/16}}
  - {name: rest, deny: true}`)
	for client, want := range map[string]string{"10.1.0.9": "barred", "10.1.0.8": "", "10.2.0.1": "", "10.3.0.1": "rest"} {
		got := ""
		if r := p.RawDenial(facts(client)); r != nil {
			got = r.Name
		}
		if got != want {
			t.Errorf("%s is denied by %q, want %q", client, got, want)
		}
	}
}
