package e2e

import (
	"crypto/tls"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// startSecured starts a proxy with TLS on the legs named. It returns an address for plain clients.
func startSecured(t *testing.T, host, legs string, version uint16, more string) (*proxy, string) {
	t.Helper()
	ca := testkit.NewAuthority(t)
	cert := ca.Issue(t, "", "127.0.0.1")
	server, client := serving(cert), trusting(ca)
	server.MaxVersion, client.MaxVersion = version, version
	var hostKeys, listenerKeys string
	if strings.Contains(legs, "host") {
		host, hostKeys = behindTLS(t, host, server), fmt.Sprintf("tls: {ca: %q}", ca.CertFile)
	}
	if strings.Contains(legs, "client") {
		listenerKeys = "tls: {" + pairKeys(cert) + "}"
	}
	p := start(t, network(host, hostKeys, listenerKeys, more))
	if listenerKeys == "" {
		return p, p.addr
	}
	return p, throughTLS(t, p.addr, client)
}

func TestTLSCarriesBulkAndHalfCloses(t *testing.T) {
	t.Parallel()
	for _, legs := range []string{"host", "client", "client and host"} {
		for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
			t.Run(legs+" "+tls.VersionName(version), func(t *testing.T) {
				t.Parallel()
				h := listen(t)
				p, addr := startSecured(t, h.addr, legs, version, "")
				for i, closer := range []string{"client", "host"} {
					l := h.connect(t, addr)
					l.pass("H fffd18", "C fffb18")
					first, second := l.client, l.host
					if closer == "host" {
						first, second = second, first
					}
					pour(t, first, second)
					pour(t, second, first)
					p.wait("session.end", i+1).want(t, "outcome", "closed", "closed_by", closer, "host_bytes", fmt.Sprint(3+4<<20))
				}
			})
		}
	}
}

func TestTLSSessionIsRewrittenAndCapturedInClear(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	p, addr := startSecured(t, host, "client and host", tls.VersionTLS13, capturing)
	emulate(t, addr, simclient.Config{Dialect: simclient.TN5250, User: "EVE", Password: plantedASCII}, "AB01D").Close()
	file := p.wait("capture.end", 1).get("file")
	data := captured(t, file)
	if !strings.Contains(data, "DEVNAME\x01AB01D") || strings.Count(data, "USER\x01EVE") != 2 || strings.Contains(data, plantedASCII) {
		t.Error("want the device and the user in clear, and no password")
	}
	wantSound(t, file, "client", "host")
}

func TestHostTLS(t *testing.T) {
	t.Parallel()
	ca, other := testkit.NewAuthority(t), testkit.NewAuthority(t)
	cert := ca.Issue(t, "", "ibmi.test")
	plain, old, mutual := serving(cert), serving(cert), serving(cert)
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	mutual.ClientCAs, mutual.ClientAuth = ca.Pool, tls.RequireAndVerifyClientCert
	good := fmt.Sprintf("ca: %q, server_name: ibmi.test", ca.CertFile)
	for name, c := range map[string]struct {
		host        *tls.Config
		keys, fault string
	}{
		"private CA":            {plain, "{" + good + "}", ""},
		"verified by default":   {plain, "{server_name: ibmi.test}", "not trusted"},
		"true verifies too":     {plain, "true", "not trusted"},
		"another CA":            {plain, fmt.Sprintf("{ca: %q, server_name: ibmi.test}", other.CertFile), "unknown authority"},
		"another name":          {plain, fmt.Sprintf("{ca: %q}", ca.CertFile), "127.0.0.1"},
		"unverified":            {plain, "{verify: false}", ""},
		"TLS 1.1":               {old, "{" + good + "}", "only old TLS (TLS 1.1"},
		"client certificate":    {mutual, "{" + good + ", " + pairKeys(ca.Issue(t, "proxy")) + "}", ""},
		"no client certificate": {mutual, "{" + good + "}", "certificate required); it seems to want a client certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, host := simulate(t, simhost.Config{})
			p := start(t, config(host, "")) // and then a reload, whose warnings are events
			writeFile(t, p.path, network(behindTLS(t, host, c.host), "tls: "+c.keys, "", ""))
			p.wait("policy.reload", 1).want(t, "ok", "true")
			if c.fault == "" {
				emulate(t, p.addr, simclient.Config{}, "Sign On")
				return
			}
			client := call(t, p.addr)
			_, _ = client.Read(make([]byte, 1)) // the start of a refusal, or the end
			client.Close()
			p.wait("session.end", 1).mentions(t, c.fault)
		})
	}
}

func TestListenerRefusesOldTLSAndStrangers(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	keys := fmt.Sprintf("tls: {%s, client_ca: %q}", pairKeys(ca.Issue(t, "", "127.0.0.1")), ca.CertFile)
	p := start(t, network(closedPort(t), "", keys, ""))
	old, stranger := trusting(ca, ca.Issue(t, "old").Certificate), trusting(ca)
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	foreign := testkit.NewAuthority(t).Issue(t, "stranger")
	stranger.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &foreign.Certificate, nil }
	ended := 0
	for fault, config := range map[string]*tls.Config{"unsupported versions": old, "provide a certificate": trusting(ca), "unknown authority": stranger} {
		if n, _ := tls.Client(call(t, p.addr), config).Read(make([]byte, 1)); n > 0 {
			t.Errorf("%s: the client got data", fault)
		}
		ended++
		p.wait("session.end", ended).mentions(t, "TLS handshake with the client failed", fault)
	}
}

func TestCertificateReloads(t *testing.T) {
	t.Parallel()
	ca, h := testkit.NewAuthority(t), listen(t)
	cert, renewed := ca.Issue(t, "first", "127.0.0.1"), ca.Issue(t, "second", "127.0.0.1")
	p := start(t, network(h.addr, "", "tls: {"+pairKeys(cert)+"}", ""))
	live := h.connect(t, throughTLS(t, p.addr, trusting(ca)))
	wantServed := func(name string) {
		t.Helper()
		conn := tls.Client(call(t, p.addr), trusting(ca))
		if err := conn.Handshake(); err != nil {
			t.Fatal(err)
		}
		if got := conn.ConnectionState().PeerCertificates[0].Subject.CommonName; got != name {
			t.Errorf("got the certificate %q, want %q", got, name)
		}
		conn.Close()
	}

	writeFile(t, cert.CertFile, captured(t, renewed.CertFile))
	p.wait("policy.reload", 1).want(t, "ok", "false")
	wantServed("first")
	writeFile(t, cert.KeyFile, captured(t, renewed.KeyFile))
	p.wait("policy.reload", 2).want(t, "ok", "true", "restart", "")
	wantServed("second")
	live.pass("H fffd18", "C fffb18")
	h.Close() // which resets the connections that it never accepted
}

func TestCertificateRules(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	_, host := simulate(t, simhost.Config{})
	keys := fmt.Sprintf("tls: {%s, client_ca: %q}", pairKeys(ca.Issue(t, "", "127.0.0.1")), ca.CertFile)
	p := start(t, network(host, "", keys, `  - {listen: "127.0.0.1:0", name: open}
rules:
  - {name: docks, match: {cert: "dock*"}, device: "{cert:6}"}
  - {match: {cert: "*"}, deny: Unknown certificate.}
  - {match: {listener: open}, device: OPEN1}`))
	holding := func(c testkit.Certificate) string { return throughTLS(t, p.addr, trusting(ca, c.Certificate)) }

	emulate(t, holding(ca.Issue(t, "dock07")), simclient.Config{}, "DOCK07")
	p.wait("session.start", 1).want(t, "cert", "dock07", "tls", "true")
	emulate(t, holding(ca.Issue(t, "", "dock08.example.com")), simclient.Config{}, "DOCK08")
	emulate(t, holding(ca.Issue(t, "office")), simclient.Config{}, "Unknown certificate.")
	emulate(t, p.wait("listener.start", 2).get("address"), simclient.Config{}, "OPEN1")

	explain := []string{"explain", "--config", p.path, "--client", "10.0.0.1", "--cert", "dock09"}
	if r := run(t, filepath.Dir(p.path), explain...); r.code != 0 || !strings.Contains(r.stdout, "DOCK09") {
		t.Errorf("explain gave %+v", r)
	}
	if r := run(t, filepath.Dir(p.path), append(explain, "--listener", "open")...); r.code == 0 || !strings.Contains(r.stderr, "no client_ca") {
		t.Errorf("explain gave %+v", r)
	}
}

func TestPlainMeetsTLS(t *testing.T) {
	t.Parallel()
	cert := testkit.NewAuthority(t).Issue(t, "", "127.0.0.1")
	const quick = "limits: {handshake: 1s}"
	for name, scenario := range map[string]func(t *testing.T, h *rawHost){
		"silent plain client, TLS listener": func(t *testing.T, h *rawHost) {
			p := start(t, network(h.addr, "", "tls: {"+pairKeys(cert)+"}", quick))
			emulate(t, p.addr, simclient.Config{}, "This port needs TLS").Close()
			p.wait("session.end", 1).mentions(t, "plain Telnet")
		},
		"eager plain client, TLS listener": func(t *testing.T, h *rawHost) {
			p := start(t, network(h.addr, "", "tls: {"+pairKeys(cert)+"}", ""))
			client := call(t, p.addr)
			client.send(testkit.Hex("fffb18"))
			client.closeWrite()
			client.readThrough([]byte("This port needs TLS"))
			p.wait("session.end", 1).mentions(t, "plain Telnet")
		},
		"TLS client, plain listener": func(t *testing.T, h *rawHost) {
			p := start(t, config(h.addr, ""))
			h.connect(t, throughTLS(t, p.addr, &tls.Config{ServerName: "proxy.test"})).host.send(testkit.Hex("fffd27 fffd18"))
			p.wait("tls.mismatch", 1).want(t, "side", "client")
		},
		"TLS to a plain host": func(t *testing.T, h *rawHost) {
			p := start(t, network(h.addr, "tls: true", "", ""))
			l := h.connect(t, p.addr)
			l.host.send(testkit.Hex("fffd18"))
			l.client.closeWrite()
			p.wait("session.end", 1).mentions(t, "unreachable", "speaks plain Telnet")
		},
		"plain to a TLS host that waits": func(t *testing.T, h *rawHost) {
			p := start(t, config(behindTLS(t, h.addr, serving(cert)), quick))
			emulate(t, p.addr, simclient.Config{}, "may need TLS")
			p.wait("tls.mismatch", 1).want(t, "side", "host")
		},
		"plain to a TLS host that objects": func(t *testing.T, _ *rawHost) {
			p, l := relay(t, "")
			l.pass("C fffb18 fffb19", "H 15 0303 0002 0246")
			p.wait("tls.mismatch", 1).mentions(t, "answered in TLS")
		},
		"plain to a TLS host that hangs up": func(t *testing.T, _ *rawHost) {
			p, l := relay(t, "")
			l.pass("C fffb18 fffb19")
			l.host.Close()
			p.wait("tls.mismatch", 1).mentions(t, "closed without sending")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scenario(t, listen(t))
		})
	}
}
