package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestAPINeedsTheToken(t *testing.T) {
	t.Parallel()
	d := openDesk(t, config(listen(t).addr, ""), "")
	for _, request := range []string{
		"GET /metrics", "GET /api/sessions", "GET /api/sessions/X", "DELETE /api/sessions/X", "GET /api/names",
		"DELETE /api/names/main/X", "GET /api/pools", "GET /api/events", "GET /api/jobs", "GET /api/jobs/2026-01-02/P/P-1.txt",
		"GET /api/alerts", "GET /api/printers", "GET /api/policy", "POST /api/explain", "GET /api/policy?token=" + apiBearer,
	} {
		for _, given := range []string{"", "Bearer", "Bearer " + apiBearer[1:], "Bearer " + apiBearer + "0", "Basic " + apiBearer} {
			if a := d.expect(401, request, "Authorization", given); !strings.HasPrefix(a.header.Get("WWW-Authenticate"), "Bearer") {
				t.Errorf("%s: no challenge in %v", request, a.header)
			}
		}
	}
	for _, path := range []string{"/", "/healthz"} {
		h := d.expect(200, "GET "+path, "Authorization", "").header
		if csp := h.Get("Content-Security-Policy"); !strings.HasPrefix(csp, "default-src 'none'") || strings.Contains(csp, "unsafe") ||
			h.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s: got %v", path, h)
		}
	}
	for _, list := range []string{"sessions", "names", "pools", "events?trouble=1", "jobs", "printers", "policy"} {
		if body := d.expect(200, "GET /api/"+list).body; strings.Contains(body, "null") || strings.Contains(body, apiBearer) {
			t.Errorf("%s: got %s", list, body)
		}
	}
	if body := d.expect(200, "GET /metrics").body; !strings.Contains(body, "tn5250proxy_sessions_active") {
		t.Errorf("got %s", body)
	}
}

func TestAPITurnsAwayOtherSites(t *testing.T) {
	t.Parallel()
	d := openDesk(t, config(listen(t).addr, ""), "names: Desk.Example.")
	const request = "GET /api/sessions"
	for _, host := range []string{"localhost:9250", "[::1]:9250", "desk.example", "DESK.example.:80"} {
		d.expect(200, request, "Host", host, "Origin", "http://"+host, "Sec-Fetch-Site", "same-origin")
	}
	for _, host := range []string{"other.example", "localhost.other.example", "127.0.0.1.other.example"} {
		d.expect(403, request, "Host", host, "Origin", "http://"+host)
		d.expect(403, "GET /", "Host", host)
		d.expect(200, "OPTIONS /healthz", "Host", host)
	}
	for _, origin := range []string{"http://other.example", "null", "http://127.0.0.1:1"} {
		d.expect(403, request, "Origin", origin)
		d.expect(403, "OPTIONS /api/sessions/X", "Origin", origin)
	}
	d.expect(403, request, "Sec-Fetch-Site", "same-site")
	d.expect(403, request, "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate")
	d.expect(200, "GET /", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate")
}

func TestAPITokenIsReloaded(t *testing.T) {
	t.Parallel()
	host := listen(t).addr
	d := openDesk(t, config(host, ""), "")
	const request, next = "GET /api/policy", "the-second-token-of-the-desk"
	utf16 := "\xff\xfe" + strings.Join(strings.Split(" "+next+"\r\n\r\n", ""), "\x00") + "\x00" // as PowerShell saves it
	writeFile(t, d.tokenFile, utf16)
	d.wait("policy.reload", 1).want(t, "ok", "true")
	d.expect(401, request)
	d.expect(200, request, "Authorization", "bearer "+next)

	writeFile(t, d.tokenFile, "")
	d.wait("policy.reload", 2).want(t, "ok", "false")
	d.expect(200, request, "Authorization", "Bearer "+next)

	writeFile(t, d.path, config(host, ""))
	d.wait("policy.reload", 3).mentions(t, "admin.listen changed")
	d.expect(401, request, "Authorization", "Bearer "+next)
	d.expect(401, request, "Authorization", "Bearer ")
	if log := d.log(); strings.Contains(log, next) || strings.Contains(log, apiBearer) {
		t.Error("a token is in the log")
	}
}

func TestAPIOverTLS(t *testing.T) {
	t.Parallel()
	ca, renewer := testkit.NewAuthority(t), testkit.NewAuthority(t)
	cert := ca.Issue(t, "", "127.0.0.1", "desk.example")
	host := listen(t).addr
	d := openDesk(t, config(host, ""), "tls: {"+pairKeys(cert)+"}")
	d.client.Transport = &http.Transport{TLSClientConfig: trusting(ca), DisableKeepAlives: true}
	d.expect(200, "GET /api/policy", "Host", "desk.example", "Origin", "https://desk.example")
	d.expect(403, "GET /api/policy", "Host", "desk.example", "Origin", "http://desk.example")

	renewed := renewer.Issue(t, "", "127.0.0.1")
	writeFile(t, d.path, config(host, "")+strings.Replace(d.section, pairKeys(cert), pairKeys(renewed), 1))
	d.wait("policy.reload", 1).want(t, "ok", "true", "restart", "")
	d.client.Transport = &http.Transport{TLSClientConfig: trusting(renewer), DisableKeepAlives: true}
	d.expect(200, "GET /api/policy")
	d.expect(403, "GET /api/policy", "Host", "desk.example")

	writeFile(t, d.path, config(host, "")+strings.Replace(d.section, "{"+pairKeys(cert)+"}", "false", 1))
	d.wait("policy.reload", 2).mentions(t, "admin.tls")
	d.expect(200, "GET /api/policy")

	d.url = strings.Replace(d.url, "https", "http", 1)
	d.expect(400, "GET /api/policy") // and the log stays JSON
}

func TestAdminMistakes(t *testing.T) {
	t.Parallel()
	const local = `listen: "127.0.0.1:0", token_file: token`
	for _, c := range []struct{ keys, token, want string }{
		{`listen: ":9250", token_file: token`, apiBearer, "add tls"},
		{`listen: "desk.example:9250", token_file: token, tls: false`, apiBearer, "add tls"},
		{`listen: "127.0.0.1:0"`, "", "add token_file"},
		{`listen: "127.0.0.1:0", token_file: lost`, "", "cannot read"},
		{local, "hunter2", "16 to 512 characters"},
		{local, apiBearer + "\nhunter2", "more than one line"},
		{local, apiBearer + " hunter2", "has a space"},
		{local + ", tls: true", apiBearer, "needs a certificate"},
		{local + `, names: "https://desk.example"`, apiBearer, "not a DNS name"},
	} {
		dir := t.TempDir()
		writeFile(t, filepath.Join(dir, "token"), c.token)
		writeFile(t, filepath.Join(dir, "p.yaml"), config("127.0.0.1:23", "admin: {"+c.keys+"}"))
		r := run(t, dir, "check", "--config", "p.yaml")
		if said := r.stdout + r.stderr; r.code == 0 || !strings.Contains(said, c.want) || strings.Contains(said, "hunter2") {
			t.Errorf("%s: got %+v, want %q", c.keys, r, c.want)
		}
	}
}

func TestAdminPortInUse(t *testing.T) {
	t.Parallel()
	dir, taken := t.TempDir(), listen(t).addr
	writeFile(t, filepath.Join(dir, "token"), apiBearer)
	writeFile(t, filepath.Join(dir, "p.yaml"), config(taken, fmt.Sprintf("admin: {listen: %q, token_file: token}", taken)))
	if r := run(t, dir, "run", "--config", "p.yaml"); r.code != 1 || !strings.Contains(r.stderr, "admin.listen") || strings.Contains(r.stderr, "listener.start") {
		t.Errorf("got %+v", r)
	}
}

func TestHealthFailsWhileDraining(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, config(h.addr, ""), "")
	h.connect(t, d.addr).pass("H fffd18", "C fffb18")
	d.expect(200, "GET /healthz")
	d.signal(syscall.SIGTERM)
	d.wait("server.drain", 1)
	d.expect(503, "GET /healthz")
	d.expect(204, "DELETE /api/sessions/"+d.wait("session.start", 1).get("session"))
	d.wait("server.stop", 1).want(t, "outcome", "drained")
	testkit.Eventually(t, "the exit", d.exited)
}

func TestStalledViewerHoldsUpNothing(t *testing.T) {
	t.Parallel()
	dir, h := t.TempDir(), listen(t)
	d := openDesk(t, config(h.addr, fmt.Sprintf("spool: {dir: %q}", dir)), "")
	big := filepath.Join(dir, "2026-01-02", "P", "P-1.scs")
	if err := os.MkdirAll(filepath.Dir(big), 0o700); err != nil {
		t.Fatal(err)
	}
	writeFile(t, big, "")
	if err := os.Truncate(big, 256<<20); err != nil { // more than the sockets hold
		t.Fatal(err)
	}
	viewer, err := new(net.Dialer).DialContext(t.Context(), "tcp", d.wait("admin.start", 1).get("address"))
	if err != nil {
		t.Fatal(err)
	}
	defer viewer.Close()
	fmt.Fprintf(viewer, "GET /api/jobs/2026-01-02/P/P-1.scs HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n\r\n", apiBearer)
	status := make([]byte, len("HTTP/1.1 200"))
	_, err = io.ReadFull(viewer, status)
	if string(status) != "HTTP/1.1 200" {
		t.Fatalf("got %q, %v", status, err)
	}

	l := h.connect(t, d.addr)
	l.beginJob("PRT1", []byte{0xC1})
	l.endJob()
	d.wait("printer.job", 1)
	d.expect(200, "GET /api/sessions")
	d.stop(syscall.SIGTERM)
}

func TestWrongTokenIsLogged(t *testing.T) {
	t.Parallel()
	d := openDesk(t, config(listen(t).addr, ""), "")
	d.expect(401, "GET /api/policy", "Authorization", "")
	for range 3 {
		d.expect(401, "GET /api/policy", "Authorization", "Bearer last-years-token")
	}
	d.stop(syscall.SIGTERM)
	e := d.wait("admin.denied", 1)
	e.want(t, "level", "warn", "total", "1")
	e.mentions(t, "127.0.0.1:")
	if len(d.events("admin.denied")) != 1 || strings.Contains(d.log(), "last-years") {
		t.Errorf("want one event without the token, got:\n%s", d.log())
	}
}

func TestIdleConnectionsDoNotKeepHealthChecksOut(t *testing.T) {
	t.Parallel()
	d := openDesk(t, config(listen(t).addr, ""), "")
	dial := func() net.Conn {
		c, err := new(net.Dialer).DialContext(t.Context(), "tcp", d.wait("admin.start", 1).get("address"))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { c.Close() })
		_ = c.SetDeadline(time.Now().Add(testkit.Patience))
		return c
	}
	get := func(c net.Conn, path, token string) {
		t.Helper()
		fmt.Fprintf(c, "HEAD %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n\r\n", path, token)
		response, err := http.ReadResponse(bufio.NewReader(c), &http.Request{Method: http.MethodHead})
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s", path, response.Status)
		}
	}
	viewer := dial()
	get(viewer, "/api/policy", apiBearer)
	for range 520 { // a monitor that never hangs up
		get(dial(), "/healthz", "")
	}
	get(viewer, "/api/policy", apiBearer)
}
