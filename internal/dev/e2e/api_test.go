package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const apiBearer = "0123456789abcdef-help-desk"

// A desk is a proxy with an admin server.
type desk struct {
	*proxy
	url, tokenFile, section string
	client                  *http.Client
}

// openDesk starts a policy, adding an admin section that ends with keys.
func openDesk(t *testing.T, policy, keys string) *desk {
	t.Helper()
	return openDeskWith(t, start, policy, keys)
}

func openDeskWith(t *testing.T, start func(*testing.T, string) *proxy, policy, keys string) *desk {
	t.Helper()
	d := &desk{tokenFile: filepath.Join(t.TempDir(), "token")}
	d.client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	writeFile(t, d.tokenFile, apiBearer+"\n")
	d.section = fmt.Sprintf("admin: {listen: \"127.0.0.1:0\", token_file: %q, %s}\n", d.tokenFile, keys)
	d.proxy = start(t, policy+d.section)
	d.url = strings.TrimSuffix(d.wait("admin.start", 1).get("url"), "/")
	return d
}

type apiAnswer struct {
	status int
	header http.Header
	body   string
}

// call sends "METHOD PATH [BODY]" with the token, and with headers as pairs of name and value.
func (d *desk) call(request string, headers ...string) apiAnswer {
	d.t.Helper()
	method, rest, _ := strings.Cut(request, " ")
	path, body, _ := strings.Cut(rest, " ")
	r, err := http.NewRequestWithContext(patience(d.t), method, d.url+path, strings.NewReader(body))
	if err != nil {
		d.t.Fatal(err)
	}
	r.Header.Set("Authorization", "Bearer "+apiBearer)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Host = r.Header.Get("Host")
	response, err := d.client.Do(r)
	if err != nil {
		d.t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		d.t.Fatal(err)
	}
	return apiAnswer{response.StatusCode, response.Header, string(data)}
}

// expect is call, with a check of the status.
func (d *desk) expect(status int, request string, headers ...string) apiAnswer {
	d.t.Helper()
	a := d.call(request, headers...)
	if a.status != status {
		d.t.Errorf("%s %q: got %d, want %d: %s", request, headers, a.status, status, a.body)
	}
	return a
}

func fromAPI[T any](d *desk, request string) (v T) {
	d.t.Helper()
	if err := json.Unmarshal([]byte(d.expect(200, request).body), &v); err != nil {
		d.t.Fatal(err)
	}
	return v
}

func TestAPISessions(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Busy: []string{"WH1"}})
	d := openDesk(t, config(host, `rules: [{name: floor, device: "WH{1..9}", remove: SITE}]`), "")
	emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250, Device: "SCAN14", Vars: []simclient.Var{
		{Name: "USER", Value: "<B>ANNA"}, {Name: "SITE", Value: "north"}, {Name: "IBMSUBSPW", Value: "HUNTER2"},
	}}, "WH2")
	named(t, d.addr, "BERT", "WH3")
	id := d.wait("session.start", 1).get("session")

	if list := fromAPI[api.Sessions](d, "GET /api/sessions?limit=1"); list.Matched != 2 || len(list.Sessions) != 1 || list.Sessions[0].User != "BERT" {
		t.Errorf("want the newer of two, got %+v", list)
	}
	for _, q := range []string{"wh2", "scan14", "127.0.0.1+anna", id} {
		if list := fromAPI[api.Sessions](d, "GET /api/sessions?q="+q); list.Total != 2 || list.Matched != 1 || list.Sessions[0].ID != id {
			t.Errorf("q=%s: got %+v", q, list)
		}
	}
	detail := fromAPI[api.SessionDetail](d, "GET /api/sessions/"+strings.ToLower(id))
	for _, want := range []api.Variable{
		{Name: "DEVNAME", Asked: "SCAN14", Got: "WH2", Change: api.Replaced},
		{Name: "USER", Asked: "<B>ANNA", Got: "<B>ANNA", Change: api.Kept},
		{Name: "SITE", Asked: decode.Hidden, Change: api.Removed},
		{Name: "IBMSENDCONFREC", Got: "YES", Change: api.Added},
	} {
		if !slices.Contains(detail.Variables, want) {
			t.Errorf("no %+v in %+v", want, detail.Variables)
		}
	}
	if detail.End != nil || detail.HostBytes == 0 {
		t.Errorf("want a live session, got %+v", detail.Session)
	}

	d.expect(204, "DELETE /api/sessions/"+id)
	d.wait("admin.kick", 1).mentions(t, id, "127.0.0.1:")
	d.wait("session.end", 1).want(t, "session", id, "outcome", "stopped")
	d.expect(404, "DELETE /api/sessions/"+id)
	d.expect(404, "GET /api/sessions/NOSUCH")

	var logged []event
	escape := strings.NewReplacer("<", `\u003c`, ">", `\u003e`) // as the API does
	for line := range strings.Lines(d.log()) {
		var e event
		if json.Unmarshal([]byte(escape.Replace(line)), &e) == nil && e.get("session") == id {
			logged = append(logged, e)
		}
	}
	ended := fromAPI[struct {
		End    api.End
		Events []event
	}](d, "GET /api/sessions/"+id)
	if diff := cmp.Diff(logged, ended.Events); diff != "" || ended.End.Outcome != "stopped" {
		t.Errorf("it ended as %+v, and its events differ from the log's:\n%s", ended.End, diff)
	}
	if list := fromAPI[api.Sessions](d, "GET /api/sessions?state=ended&q=scan14"); list.Matched != 1 {
		t.Errorf("got %+v", list)
	}
	for _, path := range []string{"/api/events", "/api/sessions/" + id} {
		if body := d.expect(200, "GET "+path).body; strings.Contains(body, "HUNTER2") || !strings.Contains(body, "IBMSUBSPW") {
			t.Errorf("%s should name the password, but not show it: %s", path, body)
		}
	}
}

func TestAPINames(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Busy: []string{"WH1"}})
	d := openDesk(t, config(host, `rules: [{name: floor, device: "WH{1..9}", sticky: user}]`), "")
	named(t, d.addr, "ANNA", "WH2").Close()
	d.wait("session.end", 1)
	named(t, d.addr, "BERT", "WH3")

	want := []api.Pool{{Rule: "floor", Host: "main", Pattern: "WH{1..9}", Size: 9, InUse: 1, Remembered: 1, Busy: []string{"WH1"}}}
	if diff := cmp.Diff(want, fromAPI[api.Pools](d, "GET /api/pools").Pools); diff != "" {
		t.Error(diff)
	}
	for _, filter := range []string{"state=remembered", "q=anna"} {
		if list := fromAPI[api.Names](d, "GET /api/names?"+filter); list.Total != 2 || list.Matched != 1 || list.Names[0].Name != "WH2" {
			t.Errorf("%s: got %+v", filter, list)
		}
	}
	d.expect(409, "DELETE /api/names/main/WH3")
	d.expect(404, "DELETE /api/names/main/WH9")
	d.expect(204, "DELETE /api/names/main/wh2")
	d.wait("admin.release", 1).want(t, "host", "main", "device", "WH2")
	named(t, d.addr, "CARL", "WH2")
}

func TestAPIRestingName(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, config(h.addr, `rules: [{device: "WH{1..9}"}]`), "")
	l := h.connect(t, d.addr)
	l.negotiate("IBM-3179-2", sendAll, is("DEVNAME", "SCAN14"))
	l.host.Close() // as a host does that will not have the name
	testkit.Eventually(t, "a name to rest", func() bool { return fromAPI[api.Pools](d, "GET /api/pools").Pools[0].Resting == 1 })
	d.expect(204, "DELETE /api/names/main/WH1")
	if list := fromAPI[api.Names](d, "GET /api/names?state=resting"); list.Matched > 0 {
		t.Errorf("got %+v", list)
	}
}

func TestAPIRefusalsOutlastAFlood(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	d := openDesk(t, config(host, `rules: [{match: {user: GUEST}, deny: Call 4357.}]`), "")
	emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250, Device: "SCAN14", Vars: []simclient.Var{{Name: "USER", Value: "GUEST"}}}, "Call 4357").Close()
	id := d.wait("session.end", 1).get("session")

	const flood = 510 // of sessions, each with a start and an end
	for i := range flood {
		emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250}, "Sign On").Close()
		if i%100 == 0 {
			d.wait("session.end", i+2)
		}
	}
	d.wait("session.end", flood+1)
	if all := fromAPI[api.Events](d, "GET /api/events?limit=5000").Events; len(all) != 1000 || strings.Contains(fmt.Sprintf("%s", all), id) {
		t.Errorf("got %d events, want the last 1000", len(all))
	}
	trouble := fromAPI[struct{ Events []event }](d, "GET /api/events?trouble=true&q=4357").Events
	if len(trouble) != 1 {
		t.Fatalf("got %s, want the refusal", trouble)
	}
	trouble[0].want(t, "session", id, "outcome", "denied")
	if list := fromAPI[api.Sessions](d, "GET /api/sessions?state=trouble&q=scan14"); list.Matched != 1 || list.Sessions[0].ID != id {
		t.Errorf("got %+v, want the refused session", list)
	}
	d.expect(200, "GET /api/sessions/"+id)
}

func TestAPIPrinting(t *testing.T) {
	t.Parallel()
	dir, h := t.TempDir(), listen(t)
	d := openDesk(t, config(h.addr, fmt.Sprintf("spool: {dir: %q}\nlog: {printer_text: true}", dir)), "")
	l := h.connect(t, d.addr)
	l.beginJob("PRT#1", testkit.Hex("d7c1e8d9d6d3d3 15")) // PAYROLL

	report := func(flags byte, code string, records int) []api.Printer {
		r := decode.Record{Flow: decode.FlowPrinter | decode.FlowFromClient, Flags: flags, Opcode: decode.OpPrint, Extra: testkit.Hex(code)}
		l.passSteps([]testkit.Step{{Data: r.Append(nil)}})
		d.wait("printer.record", records)
		return fromAPI[api.Printers](d, "GET /api/printers").Printers
	}
	if got := report(decode.PrinterIntervention, "c900030247", 2); len(got) != 1 || got[0].Device != "PRT#1" || got[0].Problem != "paper jam" {
		t.Errorf("got %+v, want a paper jam", got)
	}
	if got := report(decode.PrinterReady, "c900000002", 3); len(got) != 0 {
		t.Errorf("got %+v from a printer that is ready", got)
	}
	l.endJob()
	d.wait("printer.job", 1)
	if body := d.expect(200, "GET /api/events").body; strings.Contains(body, "PAYROLL") || !strings.Contains(d.log(), "PAYROLL") {
		t.Errorf("the text should be in the log alone: %s", body)
	}

	if jobs := fromAPI[api.Jobs](d, "GET /api/jobs?q=other").Jobs; len(jobs) != 0 {
		t.Errorf("got %+v", jobs)
	}
	jobs := fromAPI[api.Jobs](d, "GET /api/jobs?q=prt").Jobs
	if len(jobs) != 1 || len(jobs[0].Downloads) != 3 {
		t.Fatalf("got %+v, want one job with three files", jobs)
	}
	for _, file := range jobs[0].Downloads {
		a := d.expect(200, "GET "+file.URL)
		if a.body != onlySpooled(t, dir, file.Format) || !strings.HasPrefix(a.header.Get("Content-Disposition"), "attachment") ||
			!strings.Contains(a.header.Get("Content-Security-Policy"), "sandbox") {
			t.Errorf("%s: got %d bytes with %v", file.Name, len(a.body), a.header)
		}
	}
}

func TestAPIPolicyAndExplain(t *testing.T) {
	t.Parallel()
	host := listen(t).addr
	d := openDesk(t, config(host, `rules: [{device: "OLD{1..9}"}]`), "")
	const question = `POST /api/explain {"client": "10.20.0.9", "user": "anna", "vars": ["KBDTYPE=AGB"]}`
	want := run(t, "", "explain", "--config", d.path, "--client", "10.20.0.9", "--user", "anna", "--var", "KBDTYPE=AGB").stdout

	writeFile(t, d.path, config(host, "rules: [{devise: NEW}]")+d.section)
	d.wait("policy.reload", 1)
	if p := fromAPI[api.Policy](d, "GET /api/policy"); p.OK || !p.Failed.After(p.Loaded) || p.Rules != 1 || !strings.Contains(fmt.Sprint(p.Mistakes), "devise") {
		t.Errorf("after a mistake, got %+v", p)
	}
	if got := fromAPI[api.Explanation](d, question).Text; got != want || !strings.Contains(got, "OLD1") {
		t.Errorf("the API says:\n%s\nand the command:\n%s", got, want)
	}

	writeFile(t, d.path, config(host, "rules: [{device: NEW}]")+strings.Replace(d.section, "127.0.0.1", "localhost", 1))
	d.wait("policy.reload", 2)
	if p := fromAPI[api.Policy](d, "GET /api/policy"); !p.OK || len(p.Mistakes) > 0 || !slices.Equal(p.Restart, []string{"admin.listen changed"}) {
		t.Errorf("after mending it, got %+v", p)
	}
	if got := fromAPI[api.Explanation](d, question).Text; !strings.Contains(got, "NEW") {
		t.Errorf("the old policy answered:\n%s", got)
	}
}

func TestAPINamesTheCauseOfAnError(t *testing.T) {
	t.Parallel()
	d := openDesk(t, config(listen(t).addr, ""), "")
	for _, c := range []struct {
		status        int
		request, text string
	}{
		{400, "GET /api/sessions?limit=-1", "limit must"},
		{400, "GET /api/sessions?state=gone", "state must"},
		{400, "GET /api/names?state=gone", "state must"},
		{400, "GET /api/events?trouble=perhaps", "trouble must"},
		{400, "POST /api/explain nonsense", "must be JSON"},
		{400, `POST /api/explain {"client": "pc7"}`, "IP address"},
		{400, `POST /api/explain {"client": "::1", "vars": ["X"]}`, "NAME=VALUE"},
		{400, `POST /api/explain {"client": "::1", "listener": "tls"}`, "no listener"},
		{404, "GET /api/nothing", "no route"},
		{404, "GET /api/jobs/2026-01-02/P/P-1.txt", "no such file"},
		{405, "DELETE /api/sessions", "only GET"},
	} {
		var e api.Error
		if body := d.expect(c.status, c.request).body; json.Unmarshal([]byte(body), &e) != nil || !strings.Contains(e.Error, c.text) {
			t.Errorf("%s: got %s, want %q", c.request, body, c.text)
		}
	}
}
