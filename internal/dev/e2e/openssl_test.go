package e2e

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A vault is a folder of certificates that OpenSSL made: ca.pem, its intermediate
// mid.pem, and from that old.pem, for the key site.key and with only a common name.
type vault struct {
	t   *testing.T
	dir string
}

func newVault(t *testing.T) vault {
	v := vault{t, t.TempDir()}
	testkit.NeedProgram(t, "openssl")
	const ec = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc"
	writeFile(t, v.path("password"), "pass word\r\n")
	writeFile(t, v.path("wrong"), "other")
	v.sh(`openssl req -x509 ` + ec + ` -keyout ca.key -out ca.pem -subj /CN=Root
		openssl req -x509 ` + ec + ` -keyout mid.key -out mid.pem -subj /CN=Middle -CA ca.pem -CAkey ca.key
		openssl req -newkey rsa:2048 -noenc -keyout site.key -out site.csr -subj /CN=IBMI.TEST`)
	v.issue("old.pem", "")
	return v
}

func (v vault) path(name string) string { return filepath.Join(v.dir, name) }

// in puts the folder before each name in text that is marked with @.
func (v vault) in(text string) string {
	return regexp.MustCompile(`@([a-z])`).ReplaceAllString(text, v.dir+"/$1")
}

func (v vault) sh(script string) string {
	v.t.Helper()
	cmd := exec.CommandContext(v.t.Context(), "sh", "-ec", script)
	cmd.Dir = v.dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		v.t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSpace(string(out))
}

func (v vault) issue(name, options string) {
	v.sh("openssl x509 -req -in site.csr -CA mid.pem -CAkey mid.key -out " + name + " " + options)
}

// talker starts OpenSSL as a server or a client, which sends what it is given.
func (v vault) talker(t *testing.T, args string) (send io.Writer, output func() string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	ctx, stop := context.WithCancel(t.Context())
	cmd := exec.CommandContext(ctx, "openssl", strings.Fields(args)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = v.dir, log, log
	if send, err = cmd.StdinPipe(); err == nil {
		err = cmd.Start()
	}
	t.Cleanup(func() { stop(); _ = cmd.Wait() })
	if err != nil {
		t.Fatal(err)
	}
	return send, func() string { return contentOf(t, log.Name()) }
}

func (v vault) server(t *testing.T, args string) (addr string, send io.Writer, output func() string) {
	t.Helper()
	send, output = v.talker(t, "s_server -accept 127.0.0.1:0 -key site.key -cert_chain mid.pem "+args)
	return await(t, output, `ACCEPT (\S+)\n`), send, output
}

func TestOpenSSLAsTheHost(t *testing.T) {
	t.Parallel()
	v := newVault(t)
	v.sh("echo subjectAltName=DNS:other.test > names")
	v.issue("named.pem", "-extfile names")
	v.issue("sha1.pem", "-sha1")
	v.issue("expired.pem", "-days -1")
	v.sh("openssl pkcs12 -export -in old.pem -inkey site.key -certfile mid.pem -out own.pfx -passout 'pass:pass word'")
	pin := func(cert string) string {
		return fmt.Sprintf("pin: %q", v.sh("openssl x509 -noout -fingerprint -sha256 -in "+cert))
	}
	const (
		good    = "ca: @ca.pem, server_name: ibmi.test"
		rsaOnly = "-cert old.pem -tls1_2 -cipher AES128-SHA256"
		tls10   = "-cert old.pem -tls1 -cipher AES128-SHA:@SECLEVEL=0"
		mutual  = "-cert old.pem -Verify 2 -verify_return_error -CAfile ca.pem"
	)
	// Each fault is followed by its remedy.
	for _, c := range []struct{ name, server, keys, fault string }{
		{"only a common name", "-cert old.pem", good, ""},
		{"called by another name", "-cert old.pem", "ca: @ca.pem", `it is for \"IBMI.TEST\", not 127.0.0.1; set server_name`},
		{"names of its own", "-cert named.pem", good, "other.test"},
		{"called by one of those", "-cert named.pem", "ca: @ca.pem, server_name: other.test", ""},
		{"unknown issuer", "-cert old.pem", "server_name: ibmi.test", "unknown authority; name the issuer's certificate under ca, or pin"},
		{"signed with SHA-1", "-cert sha1.pem -cipher DEFAULT:@SECLEVEL=0", good, "SHA1, which can be forged"},
		{"SHA-1 and pinned", "-cert sha1.pem -cipher DEFAULT:@SECLEVEL=0", pin("sha1.pem"), ""},
		{"expired", "-cert expired.pem", good, "it expired on"},
		{"expired and pinned", "-cert expired.pem", pin("expired.pem"), ""},
		{"another pin", "-cert old.pem", pin("named.pem"), "which is not pinned"},
		{"an issuer's pin", "-cert old.pem", pin("mid.pem"), "which is not pinned"},
		{"RSA key exchange", rsaOnly, good, "TLS_RSA_WITH_AES_128_CBC_SHA256); set legacy: true"},
		{"RSA key exchange under legacy", rsaOnly, good + ", legacy: true", ""},
		{"TLS 1.0", tls10, good, "TLS 1.0, TLS_RSA_WITH_AES_128_CBC_SHA); set legacy: true"},
		{"TLS 1.0 under legacy", tls10, good + ", legacy: true", ""},
		{"beyond legacy", "-cert old.pem -tls1_2 -cipher AES256-SHA256", good, "enable TLS 1.2 with an ECDHE AES-GCM suite"},
		{"wants a certificate", mutual, good, "want a client certificate"},
		{"wants one under TLS 1.2", mutual + " -tls1_2", good, "want a client certificate"},
		{"gets one", mutual, good + ", cert: @own.pfx, password_file: @password", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			addr, send, output := v.server(t, c.server)
			p := start(t, network(addr, "tls: {"+v.in(c.keys)+"}", "", ""))
			client := call(t, p.addr)
			if c.fault != "" {
				_, _ = client.Read(make([]byte, 1)) // the start of a refusal, or the end
				client.Close()
				p.wait("session.end", 1).mentions(t, c.fault)
				return
			}
			client.send([]byte("knock\n"))
			await(t, output, "(knock)")
			fmt.Fprintln(send, "welcome")
			client.expect([]byte("welcome\n"))
			if warned := strings.Contains(p.log(), "legacy allows"); warned != strings.Contains(c.keys, "legacy") {
				t.Errorf("warned of legacy: %t", warned)
			}
		})
	}

	t.Run("probe", func(t *testing.T) {
		addr, send, output := v.server(t, rsaOnly)
		probe := command(patience(t), t, v.dir, "probe", addr, "--tls", "--signon-port", strings.TrimPrefix(closedPort(t), "127.0.0.1:"))
		said := make(chan []byte, 1)
		go func() { out, _ := probe.Output(); said <- out }()
		await(t, output, "(CIPHER is)")
		// The questions of a host, and a screen with one field.
		_, _ = send.Write(testkit.Hex("fffd19 fffb19 fffd00 fffb00 001d12a0000004000003 0440 04110008 110101 1d4000240001 04520000 ffef"))
		wantText(t, string(<-said), "needs legacy: true", "tls: {"+strings.Replace(pin("old.pem"), "sha256 Fingerprint=", "", 1)+", legacy: true}")
	})
}

func TestOpenSSLAsTheClient(t *testing.T) {
	t.Parallel()
	v := newVault(t)
	const secret = "-passout 'pass:pass word'"
	v.sh(`cat ca.pem mid.pem old.pem > backwards.pem
		cat mid.pem site.key old.pem > all.pem
		for name in old mid; do openssl x509 -in $name.pem -outform DER -out $name.der; done; cat mid.der old.der > chain.der
		openssl crl2pkcs7 -nocrl -certfile backwards.pem -outform DER -out chain.p7b
		openssl pkey -in site.key -outform DER -out key.der
		openssl pkcs8 -topk8 -in site.key -out pkcs8.key ` + secret + `
		openssl pkcs8 -topk8 -in site.key -outform DER -out pkcs8.der ` + secret + `
		openssl pkcs8 -topk8 -v1 PBE-SHA1-3DES -in site.key -out pbes1.key ` + secret + `
		openssl rsa -traditional -des3 -in site.key -out des3.key ` + secret + `
		export="openssl pkcs12 -export -in old.pem -inkey site.key -certfile mid.pem"
		$export -out new.pfx ` + secret + `; $export -legacy -out old.pfx ` + secret + `; $export -out open.pfx -passout pass:`)
	const (
		own      = "cert: @all.pem"
		password = ", password_file: @password"
		trusts   = "-CAfile ca.pem -verify_return_error"
		tls10    = "-tls1 -cipher AES128-SHA:@SECLEVEL=0"
	)
	for _, c := range []struct{ name, keys, client, fault string }{
		{"authority first", "cert: @backwards.pem, key: @site.key", trusts, ""},
		{"one file", own, trusts, ""},
		{"DER", "cert: @chain.der, key: @key.der", trusts, ""},
		{"PKCS#7", "cert: @chain.p7b, key: @site.key", trusts, ""},
		{"PKCS#12", "cert: @new.pfx" + password, trusts, ""},
		{"PKCS#12 with RC2", "cert: @old.pfx" + password, trusts, ""},
		{"PKCS#12 with no password", "cert: @open.pfx", trusts, ""},
		{"encrypted key", own + ", key: @pkcs8.key" + password, trusts, ""},
		{"encrypted DER key", own + ", key: @pkcs8.der" + password, trusts, ""},
		{"key encrypted the old way", own + ", key: @des3.key" + password, trusts, ""},
		{"TLS 1.0", own, tls10, "set legacy: true under the listener's tls"},
		{"TLS 1.0 under legacy", own + ", legacy: true", tls10, ""},
		{"RSA key exchange", own, "-tls1_2 -cipher AES128-SHA256", "set legacy: true"},
		{"RSA key exchange under legacy", own + ", legacy: true", "-tls1_2 -cipher AES128-SHA256", ""},
		{"beyond legacy", own, "-tls1_2 -cipher AES256-SHA256", "even legacy has nothing in common"},
		{"distrusts the proxy", own, "-verify_return_error -tls1_2", "make the client trust the issuer"},
		{"has no certificate", own + ", client_ca: @chain.p7b", "", "install one on the client"},
		{"has one", own + ", client_ca: @chain.p7b", "-cert old.pem -key site.key", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := listen(t)
			p := start(t, network(h.addr, "", "tls: {"+v.in(c.keys)+"}", ""))
			send, output := v.talker(t, "s_client -quiet -connect "+p.addr+" "+c.client)
			if c.fault != "" {
				p.wait("session.end", 1).mentions(t, c.fault)
				return
			}
			fmt.Fprintln(send, "knock")
			host := h.accept(t)
			host.expect([]byte("knock\n"))
			host.send([]byte("welcome"))
			await(t, output, "(welcome)")
		})
	}

	for keys, want := range map[string]string{
		"cert: @new.pfx":                                 "new.pfx is encrypted; put its password in a file",
		"cert: @new.pfx, password_file: @wrong":          "does not open with the password",
		own + ", key: @pkcs8.key, password_file: @wrong": "does not open with the password",
		own + ", key: @des3.key, password_file: @wrong":  "does not open with the password",
		own + ", key: @pbes1.key" + password:             "write a copy with: openssl pkey",
		"cert: @old.pem":                                 "holds no private key",
	} {
		writeFile(t, v.path("policy.yaml"), network("127.0.0.1:1", "", "tls: {"+v.in(keys)+"}", ""))
		if r := run(t, v.dir, "check", "--config", "policy.yaml"); r.code != 1 || !strings.Contains(r.stderr, want) || strings.Contains(r.stderr, "pass word") {
			t.Errorf("%s: got %+v, want %q", keys, r, want)
		}
	}

	t.Run("admin", func(t *testing.T) {
		writeFile(t, v.path("token"), apiBearer)
		p := start(t, config("127.0.0.1:1", v.in("admin: {listen: '"+testkit.FreeAddr(t)+"', token_file: @token, tls: {cert: @new.pfx"+password+"}}")))
		if r := run(t, v.dir, "sessions", "--config", p.path); r.code != 0 {
			t.Errorf("got %+v", r)
		}
	})
}
