package e2e

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A siteFamily is a site's addresses in one version of IP.
type siteFamily struct {
	terminal, lan, wan string
	prefix             string // a host's address, less its last number
}

func siteFamilies() []siteFamily {
	return []siteFamily{
		{"192.0.2.7", "192.0.2.1", "198.51.100.1", "198.51.100."},
		{"2001:db8:1::7", "2001:db8:1::1", "2001:db8:2::1", "2001:db8:2::"},
	}
}

func (f siteFamily) host(n, port int) string {
	return net.JoinHostPort(fmt.Sprint(f.prefix, n), fmt.Sprint(port))
}

// interceptPolicy leaves out the hosts numbered 13, though the firewall diverts them.
const interceptPolicy = `
hosts:
  a4: {address: 198.51.100.10, password_level: 0}
  b4: {address: 198.51.100.11, password_level: 0}
  c4: {address: 198.51.100.12, password_level: 0, tls: {ca: %[1]q}}
  a6: {address: "[2001:db8:2::10]:23", password_level: 0}
  b6: {address: "[2001:db8:2::11]:23", password_level: 0}
  c6: {address: "[2001:db8:2::12]:992", password_level: 0, tls: {ca: %[1]q}}
listeners:
  - {listen: ":2323", intercept: %[2]s, keep_source: %[3]t}
  - {listen: ":2324", intercept: %[2]s, keep_source: %[3]t, mode: raw}
rules: [{name: desk, device: DESK7}]
`

func TestInterception(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		intercept  string
		keepSource bool
		blocks     []string
	}{
		{"redirect", false, []string{"forward.sh", "redirect.nft"}},
		{"redirect", true, []string{"forward.sh", "redirect.nft", "local.sh", "return.nft"}},
		{"tproxy", false, []string{"forward.sh", "local.sh", "tproxy.nft"}},
		{"tproxy", true, []string{"forward.sh", "local.sh", "tproxy.nft", "return.nft"}},
	} {
		t.Run(fmt.Sprintf("%s keep_source=%t", tt.intercept, tt.keepSource), func(t *testing.T) {
			t.Parallel()
			s := newSite(t, tt.blocks...)
			ca := testkit.NewAuthority(t)
			cert := ca.Issue(t, "host", "198.51.100.12", "2001:db8:2::12").Certificate
			p := s.start(fmt.Sprintf(interceptPolicy, ca.CertFile, tt.intercept, tt.keepSource))
			for _, f := range siteFamilies() {
				d := diversion{s, p, f, f.wan}
				if tt.keepSource {
					d.source = f.terminal
				}
				d.checkHostsByDestination()
				d.checkTLSHost(cert)
				d.checkRawPorts()
				d.checkRefusals()
				d.checkOtherPortsAreRouted()
			}
			d := diversion{s, p, siteFamilies()[0], ""}
			h := d.listen(d.host(11, 8470))
			before := s.connect(h.addr, h)
			before.pass("H 01", "C 02")
			s.router.enter(func() { p.upgrade() })
			before.pass("H 03", "C 04")
			s.connect(h.addr, h).pass("H 05", "C 06")
		})
	}
}

// A diversion is an intercepting proxy, seen over one version of IP.
type diversion struct {
	*site
	proxy *proxy
	siteFamily
	source string // that hosts should see
}

// through connects a terminal to h by dialling address, and checks whom h sees.
func (d diversion) through(address string, h *rawHost, source string) link {
	d.t.Helper()
	l := d.connect(address, h)
	if got := l.host.RemoteAddr().(*net.TCPAddr).IP.String(); got != source {
		d.t.Errorf("%s was called from %s, want %s", h.addr, got, source)
	}
	return l
}

func (d diversion) checkHostsByDestination() {
	for _, h := range []*rawHost{d.listen(d.host(11, 23)), d.listen(d.host(10, 23))} {
		l := d.through(h.addr, h, d.source)
		if got := l.negotiate(display, sendAll, is()); !bytes.Contains(got, []byte("DESK7")) {
			d.t.Errorf("%s got %q, without the rule's device name", h.addr, got)
		}
		l.finish()
		d.endOf(d.proxy, l.client).want(d.t, "host", h.addr, "outcome", "closed")
	}
}

func (d diversion) checkTLSHost(cert tls.Certificate) {
	l := d.through(d.host(12, 23), d.listen(d.host(12, 992)), d.source)
	secure := tls.Server(l.host, &tls.Config{Certificates: []tls.Certificate{cert}})
	do, will := testkit.Hex("fffd27"), testkit.Hex("fffb27")
	if _, err := secure.Write(do); err != nil {
		d.t.Fatalf("the TLS host could not send: %v", err)
	}
	l.client.expect(do)
	l.client.send(will)
	got := make([]byte, len(will))
	if _, err := io.ReadFull(secure, got); err != nil || !bytes.Equal(got, will) {
		d.t.Errorf("the TLS host got %x and error %v, want %x", got, err, will)
	}
	l.client.Close()
	secure.Close()
	d.endOf(d.proxy, l.client).want(d.t, "host", d.host(12, 992))
}

func (d diversion) checkRawPorts() {
	for i, port := range []int{446, 448, 449, 8470, 8476, 9470, 9476, 9480} {
		address := d.host(10+i%3, port)
		l := d.through(address, d.listen(address), d.source)
		l.pass("C 00fffa27ff", "H fffd27ff00")
		l.finish()
		d.endOf(d.proxy, l.client).want(d.t, "host", address, "outcome", "closed")
	}
}

func (d diversion) checkRefusals() {
	const direct = "only connections that the firewall diverts"
	strangers := []*rawHost{d.listen(d.host(13, 23)), d.listen(d.host(13, 8470))}
	for address, reason := range map[string]string{
		strangers[0].addr:               strangers[0].addr + ", which is not a host in the policy",
		strangers[1].addr:               strangers[1].addr + ", which is not a host in the policy",
		net.JoinHostPort(d.lan, "2323"): direct,
		net.JoinHostPort(d.lan, "2324"): direct,
	} {
		client := d.dial(address)
		client.closeWrite()
		end := d.endOf(d.proxy, client)
		end.want(d.t, "outcome", "refused")
		end.mentions(d.t, reason)
	}
	for _, h := range strangers {
		_ = h.SetDeadline(time.Now().Add(10 * time.Millisecond)) // a call would be queued by now
		if conn, err := h.Accept(); err == nil {
			conn.Close()
			d.t.Errorf("the proxy called %s, which is not in the policy", h.addr)
		}
	}
}

func (d diversion) checkOtherPortsAreRouted() {
	h := d.listen(d.host(10, 2323)) // the listener's own number, which the rules must not catch
	l := d.through(h.addr, h, d.terminal)
	l.pass("C 01", "H 02")
	l.finish()
}

func TestMissingCapabilityIsNamed(t *testing.T) {
	t.Parallel()
	s, setpriv := newSite(t), testkit.NeedProgram(t, "setpriv")
	path := filepath.Join(t.TempDir(), "policy.yaml")
	for _, keys := range []string{"intercept: tproxy", "intercept: redirect, keep_source: true"} {
		writeFile(t, path, `{hosts: {a: {address: 198.51.100.10, password_level: 0}}, listeners: [{listen: ":2323", `+keys+`}]}`)
		s.router.enter(func() {
			const drop = "-net_admin,-net_raw" // either would do
			cmd := exec.CommandContext(patience(t), setpriv, "--bounding-set="+drop, "--inh-caps="+drop, binary, "run", "--config", path)
			cmd.Dir = t.TempDir()
			if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "CAP_NET_ADMIN") {
				t.Errorf("with %s the proxy ended with %v, without naming the capability:\n%s", keys, err, out)
			}
		})
	}
}
