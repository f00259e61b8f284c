package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// shelve puts a job in an archive as an earlier run has left it, and returns its id. A job
// with no text has only its sidecar.
func shelve(t *testing.T, dir, device string, started time.Time, text string) string {
	t.Helper()
	j := spool.Job{Version: 1, Device: device, Client: "10.0.0.9:4000", HostName: "main", Started: started, Status: decode.JobComplete}
	id, folder := device+started.Format("-20060102T150405.000Z"), filepath.Join(dir, j.Dir())
	if err := os.MkdirAll(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	if text != "" {
		j.Files, j.Client = []string{id + ".txt"}, "10.0.0.77:4000"
		overwrite(t, filepath.Join(folder, id+".txt"), text)
	}
	overwrite(t, filepath.Join(folder, id+".json"), string(mustJSON(t, j)))
	return id
}

// rowKeys returns what tells the rows of a list apart.
func (b *tab) rowKeys(list string) []string {
	b.t.Helper()
	return evaluate[[]string](b, visible(list+" tbody tr")+".map(row => row.dataset.key)")
}

// awaitRows waits for a list to have these rows and no others.
func (b *tab) awaitRows(list string, keys ...string) {
	b.t.Helper()
	b.until(fmt.Sprintf("%s.map(row => row.dataset.key).join() === %q", visible(list+" tbody tr"), strings.Join(keys, ",")))
}

// readToEnd returns the rows of every page of a list. It calls meanwhile before it turns a page.
func (b *tab) readToEnd(list string, meanwhile func()) (keys []string) {
	b.t.Helper()
	const onward = " [data-key=onward]:enabled"
	for page := 1; ; page++ {
		b.sees(list+" .pager", fmt.Sprint("Page ", page))
		keys = append(keys, b.rowKeys(list)...)
		if b.text(list+onward) == "" {
			return keys
		}
		meanwhile()
		b.click(list + onward)
	}
}

// showsName waits for the row of a name on the host main to hold each text.
func (b *tab) showsName(name string, texts ...string) {
	b.t.Helper()
	b.sees(fmt.Sprintf(`#name-list [data-key="main/%s"]`, name), texts...)
}

// displayAt connects a display from an address of its own.
func displayAt(t *testing.T, source, addr string) {
	t.Helper()
	c := simclient.NewConn(callFrom(t, source, addr).TCPConn, simclient.Config{Dialect: simclient.TN5250})
	if err := c.WaitScreen(patience(t), "Sign On"); err != nil {
		t.Fatal(err)
	}
}

func TestConsoleReachesAnyKeptJob(t *testing.T) {
	t.Parallel()
	dir, morning := filepath.Join(t.TempDir(), "jobs"), time.Date(2025, 12, 25, 8, 0, 0, 0, time.UTC)
	// In Tokyo, the 24th ends at 15:00 UTC.
	invoice := shelve(t, dir, "PRT1", morning.Add(-32*time.Hour-30*time.Minute), "INVOICE 4711")
	ofPRT1 := []string{invoice, shelve(t, dir, "PRT1", morning.Add(-17*time.Hour), "")}
	for i := range 110 {
		ofPRT1 = append(ofPRT1, shelve(t, dir, "PRT1", morning.Add(time.Duration(i)*time.Second), ""))
	}
	for i := range 2000 {
		shelve(t, dir, "PRT10", morning.Add(time.Hour+time.Duration(i)*time.Second), "")
	}
	slices.Reverse(ofPRT1)
	d := openDesk(t, config("127.0.0.1:1", fmt.Sprintf("timezone: Asia/Tokyo\nspool: {dir: %q}", dir)), "")
	b := openConsole(d, "printing")

	// By printer, to the end, while a job arrives and the last one on show is pruned.
	b.fill("#job-search", "prt1")
	b.awaitRows("#jobs", ofPRT1[:100]...)
	got := b.readToEnd("#jobs", func() {
		if err := os.Remove(filepath.Join(dir, "2025-12-25", "PRT1", ofPRT1[99]+".json")); err != nil {
			t.Fatal(err)
		}
		shelve(t, dir, "PRT1", morning.Add(30*time.Minute), "")
	})
	if !slices.Equal(got, ofPRT1) {
		t.Errorf("the pages had %q, want %q", got, ofPRT1)
	}

	// By printer and day.
	b.run(`const day = document.getElementById('job-day'); day.value = '2025-12-24'; day.dispatchEvent(new Event('input'))`)
	b.awaitRows("#jobs", invoice)
	b.sees("#jobs", "Asia/Tokyo", "main")
	b.click("[data-action=open]")
	b.sees("#job-text", "INVOICE 4711")
	b.click("#job form button")

	// A search by address says that it has not got to the end, and goes on.
	b.click("[data-action=any-day]")
	b.fill("#job-search", "10.0.0.77")
	b.sees("#jobs", "No match for “10.0.0.77” so far")
	b.click("#jobs [data-key=onward]")
	b.awaitRows("#jobs", invoice)
	b.wantNoComplaints()

	wantText(t, d.expect(400, "GET /api/jobs?day=24.12.2025").body, "day must be a date")
	wantText(t, d.expect(400, "GET /api/jobs?before=../x").body, "before must be")
}

func TestConsoleShowsAnOwedJobAndALostSpoolFolder(t *testing.T) {
	t.Parallel()
	dir, ready := filepath.Join(t.TempDir(), "jobs"), filepath.Join(t.TempDir(), "ready")
	_, host := simulate(t, simhost.Config{Jobs: [][]byte{simhost.TextJob("PICK LIST")}})
	d := openDesk(t, config(host, fmt.Sprintf("spool: {dir: %q, on_job: [test, -e, %q]}\nrules: [{device: PRT1}]", dir, ready)), "")
	b := openConsole(d, "printing")
	b.sees("#jobs", "The archive has no jobs")
	printer := simclient.NewConn(call(t, d.addr).TCPConn, simclient.Config{Dialect: simclient.ACSPrinter})
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	b.sees("#jobs tbody", "PRT1", "main", "waiting for on_job")
	overwrite(t, ready, "")
	d.edit("PRT1", "PRT2") // a reload has the job tried again
	b.seesNo("#jobs tbody", "waiting for on_job")

	if err := os.Rename(dir, dir+".moved"); err != nil {
		t.Fatal(err)
	}
	b.sees("#jobs", "The print jobs cannot be listed", dir, "no such file")
	b.sees("#link", "Live")
	if err := os.Rename(dir+".moved", dir); err != nil {
		t.Fatal(err)
	}
	b.sees("#jobs tbody", "PRT1")
}

func TestConsoleReadsNamesToTheEnd(t *testing.T) {
	t.Parallel()
	d := openDesk(t, config("127.0.0.1:1", `rules: [{device: "PC{1..2000}", sticky: true}]`), "")
	file, all := "host,name,owner\n", []string{}
	for i := range 105 { // newer than PC1, whose name or whose owner they contain
		file += fmt.Sprintf("main,APC1%03d,address 10.40.1.1%d\nmain,ZPC1%03d,user U%[1]d\n", i, i%100, i)
		all = append(all, fmt.Sprintf("main/APC1%03d", i), fmt.Sprintf("main/ZPC1%03d", i))
	}
	d.expect(200, "POST /api/names.csv host,name,owner,last_used\nmain,PC1,address 10.40.1.1,"+time.Now().Add(-time.Hour).Format(time.RFC3339))
	d.expect(200, "POST /api/names.csv "+file)
	all = slices.Sorted(slices.Values(append(all, "main/PC1")))
	b := openConsole(d, "names")

	released := 0
	got := b.readToEnd("#name-list", func() {
		d.expect(204, "DELETE /api/names/"+all[released])
		released++
	})
	if !slices.Equal(got, all) {
		t.Errorf("the pages had %q, want %q", got, all)
	}
	for _, search := range []string{"pc1", "10.40.1.1:50123"} {
		b.fill("#name-search", "nothing")
		b.sees("#name-list", "No name matches")
		b.fill("#name-search", search)
		b.sees("#name-list .pager", "Page 1")
		if first := b.rowKeys("#name-list")[0]; first != "main/PC1" {
			t.Errorf("a search for %s puts %s first", search, first)
		}
	}
	b.wantNoComplaints()
	wantText(t, d.expect(400, "GET /api/names?after=PC1").body, "after must be")
}

func TestConsoleSaysWhoHasAName(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	devices := filepath.Join(t.TempDir(), "devices.csv")
	writeFile(t, devices, "client,device\n127.0.0.3,DOCK3\n")
	policy := config(host, fmt.Sprintf(`rules: [{device_map: %q}, {device: "WH{1..4}"}]
leases: {redis: 'redis://%s'}`, devices, testkit.StartRedis(t).Addr))
	d, other := openDesk(t, policy, ""), start(t, policy)
	displayAt(t, "127.0.0.2", d.addr)
	displayAt(t, "127.0.0.3", d.addr)
	displayAt(t, "127.0.0.4", other.addr)

	b := openConsole(d, "names")
	b.showsName("WH1", "127.0.0.2", "Session")
	b.showsName("DOCK3", "127.0.0.3", "Session")
	b.showsName("WH2", "127.0.0.4 on another proxy")
	b.fill("#name-search", "127.0.0.4")
	b.awaitRows("#name-list", "main/WH2")
	b.seesNo("#name-list a", "Session") // this proxy could only say that it knows of none
	b.wantNoComplaints()
	d.says(t.TempDir(), 0, "127.0.0.4 on another proxy", "names", "127.0.0.4")
}

func TestConsoleReleasesOnlyWhatWasConfirmed(t *testing.T) {
	t.Parallel()
	prlimit := testkit.NeedProgram(t, "prlimit")
	_, host := simulate(t, simhost.Config{})
	d := openDesk(t, config(host, "rules: [{device: 'WH{1..2}', sticky: user}]\nleases: {file: names.db}"), "")
	for i, visit := range [][2]string{{"ANNA", "WH1"}, {"BERT", "WH2"}} {
		leaveSession(t, named(t, d.addr, visit[0], visit[1]))
		d.wait("session.end", i+1)
	}
	b := openConsole(d, "names")

	// The name changes its owner while the question is open.
	b.click("[data-action=release][data-name=WH1]")
	b.sees("#confirm", "user ANNA")
	leaveSession(t, named(t, d.addr, "CARL", "WH1"))
	b.showsName("WH1", "Remembered", "user CARL")
	b.confirm("Release WH1?")
	b.sees("#toast", "has changed since it was shown")
	if names := fromAPI[api.Names](d, "GET /api/names?q=WH1").Names; len(names) != 1 || names[0].Owner != "user CARL" || len(d.events("admin.release")) > 0 {
		t.Errorf("CARL should have kept the name: %+v", names)
	}
	b.click("[data-action=release][data-name=WH1]")
	b.confirm("user CARL")
	b.sees("#toast", "WH1 was released")
	b.awaitRows("#name-list", "main/WH2")

	// The names file cannot be written.
	limitFiles := func(size string) {
		t.Helper()
		if out, err := exec.CommandContext(t.Context(), prlimit, fmt.Sprint("--pid=", d.process().Pid), "--fsize="+size+":").CombinedOutput(); err != nil {
			t.Fatalf("prlimit: %v: %s", err, out)
		}
	}
	limitFiles("0")
	b.click("[data-action=release][data-name=WH2]")
	b.confirm("Release WH2?")
	b.sees("#toast", "would not outlast a restart")
	b.seesNo("#toast", "was released")
	limitFiles("unlimited")
}
