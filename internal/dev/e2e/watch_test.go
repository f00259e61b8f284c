package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// staff returns the keys for a user of each role, whose token is the role's name after apiBearer.
func staff(t *testing.T) string {
	var users []string
	for _, role := range []string{"metrics", "viewer", "operator"} {
		file := filepath.Join(t.TempDir(), "token")
		writeFile(t, file, apiBearer+role)
		users = append(users, fmt.Sprintf("{name: the-%s, role: %[1]s, token_file: %q}", role, file))
	}
	return "users: [" + strings.Join(users, ", ") + "]"
}

func TestRoles(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	users := staff(t)
	d := openDesk(t, config(host, "rules: [{watch: true}]"), users)
	emulate(t, d.addr, simclient.Config{}, "Sign On")
	id := d.wait("session.start", 1).get("session")

	// The manual's table has every route, so a new one cannot be left out.
	routes := regexp.MustCompile("(?m)^\\| `((?:GET|POST|DELETE) /(?:api|metrics)[^`]*)`").FindAllStringSubmatch(contentOf(t, filepath.Join(testkit.ModuleRoot(t), "docs", "api.md")), -1)
	if len(routes) < 19 {
		t.Fatalf("only %d routes", len(routes))
	}
	for _, match := range routes {
		route := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(match[1], "x")
		acts := strings.HasPrefix(route, "DELETE") || route == "POST /api/names.csv" || strings.HasSuffix(route, "/screen") || strings.HasPrefix(route, "GET /api/jobs/")
		for role, allowed := range map[string]bool{"metrics": route == "GET /metrics", "viewer": !acts, "operator": true, "": true} {
			if a := d.call(route, "Authorization", "Bearer "+apiBearer+role); (a.status != 403) != allowed || a.status == 401 {
				t.Errorf("%s as %q: %d %s", route, role, a.status, a.body)
			}
		}
	}

	// With no token_file, the commands take an operator's.
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "p.yaml"), fmt.Sprintf("admin: {listen: %q, %s}", strings.TrimPrefix(d.url, "http://"), users))
	if r := run(t, dir, "kick", "--config", "p.yaml", id); r.code != 0 {
		t.Errorf("got %+v", r)
	}
	d.wait("admin.kick", 1).want(t, "user", "the-operator")

	writeFile(t, d.path, config(host, `admin: {listen: "127.0.0.1:0", `+users+"}"))
	d.wait("policy.reload", 1).want(t, "ok", "true")
	d.expect(401, "GET /api/me")
	d.expect(401, "GET /api/me", "Authorization", "Bearer ")
}

// People type their password into the user field, and the host repeats it.
func TestPlantedPasswordsReachNoWatcher(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "SESAME77"}})
	d := openDesk(t, config(host, "rules: [{watch: true, max_failures: 9}]"), "")
	c := emulate(t, d.addr, simclient.Config{}, "Sign On")
	id := d.wait("session.start", 1).get("session")
	var outputs strings.Builder
	look := func(texts ...string) {
		t.Helper()
		body := d.expect(200, "GET /api/sessions/"+id+"/screen").body
		wantText(t, body, texts...)
		outputs.WriteString(body)
	}
	press(t, c, "User MISTYPED9 does not exist", "MISTYPED9")
	look("CPF1120", "does not exist")
	d.wait("user.failure", 1).want(t, "user", "")
	press(t, c, "Main Menu", "ANNA", "SESAME77")
	look(`"rows":["`, "Main Menu", "ANNA", `"s":"blue"`)
	press(t, c, "SESAME77 is not on this menu", "SESAME77")
	look("is not on this menu")

	for _, route := range []string{"/api/sessions", "/api/sessions/" + id, "/api/events", "/api/blocks", "/metrics"} {
		outputs.WriteString(d.expect(200, "GET "+route).body)
	}
	d.stop(syscall.SIGTERM)
	if found := shown(t, outputs.String()+d.log(), []string{"MISTYPED9", "SESAME77"}); found != nil {
		t.Errorf("%q got out", found)
	}
	if watches := d.events("admin.watch"); len(watches) != 1 {
		t.Fatalf("one viewing is logged as %s", watches)
	}
	d.wait("admin.watch", 1).want(t, "session", id, "user", "admin")
}

func TestStalledSessionCanBeWatched(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, config(h.addr, "rules: [{watch: true}]"), "")
	l := h.connect(t, d.addr)
	l.negotiate(display, sendAll, is())
	record := (&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex("0440 04110008" + strings.Repeat("C1", 1900))}).Append(nil)
	for err := error(nil); err == nil; { // until the client, which does not read, holds the host back
		_ = l.host.SetWriteDeadline(time.Now().Add(200 * time.Millisecond))
		_, err = l.host.Write(record)
	}
	wantText(t, d.expect(200, "GET /api/sessions/"+d.wait("session.start", 1).get("session")+"/screen").body, "AAAA")
}

func TestConsoleWatchesAScreen(t *testing.T) {
	t.Parallel()
	b := openTab(t)
	_, host := simulate(t, simhost.Config{Users: annAndBob})
	d := openDesk(t, config(host, "rules: [{watch: true, max_failures: 1}]"), staff(t))
	c := emulate(t, d.addr, simclient.Config{}, "Sign On")
	session := d.url + "/#sessions/" + d.wait("session.start", 1).get("session")
	b.do(chromedp.Navigate(d.url+"/#token="+apiBearer+"operator"), chromedp.Navigate(session))
	b.click("[data-action=watch]")
	b.sees("#watch-screen", "Sign On")
	press(t, c, "Main Menu", "ANN", "SESAME")
	b.sees("#watch-screen", "Main Menu")
	b.until("getComputedStyle(document.querySelector('#watch-screen .blue')).color === 'rgb(130, 165, 255)'")
	b.press(kb.Escape)
	b.sees("#live", "ANN")

	press(t, emulate(t, d.addr, simclient.Config{}, "Sign On"), "CPF1107", "BOB", "WRONG")
	b.sees("#blocks", "127.0.0.1")
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("location.hash = 'token=%sviewer'", apiBearer)))
	b.sees("#me", "the-viewer")
	b.do(chromedp.Navigate(session))
	b.sees("#detail", "Explain")
	b.until("[...document.querySelectorAll('[data-action]')].filter(e => e.checkVisibility()).every(e => e.dataset.action === 'explain')")

	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("location.hash = 'token=%s'", apiBearer)))
	b.click("[data-action=lift]")
	b.click("#confirm-yes")
	d.wait("admin.unblock", 1)
	d.wait("admin.watch", 1).want(t, "user", "the-operator")
	b.wantNoComplaints()
}

// Dissect's page shares the console's drawing, whose style must reach nothing else there.
func TestPageListsAScreenInOneLine(t *testing.T) {
	t.Parallel()
	b, page := openTab(t), filepath.Join(t.TempDir(), "page.html")
	run(t, t.TempDir(), "dissect", filepath.Join(testkit.ModuleRoot(t), "internal/dev/e2e/testdata/released/96526d9/site/captures/20261220T051443Z-3ZGBPS8D.pcapng"), "--html", page)
	b.do(chromedp.Navigate("file://" + page))
	b.until("document.querySelector('#events .screen').offsetHeight < 80 && document.querySelector('#screen').offsetHeight > 200")
}
