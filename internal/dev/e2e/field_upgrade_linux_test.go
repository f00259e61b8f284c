package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestPasswordScreenKeepsNoHeldJobOutOfReach(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{hold: {for: 1h, by: user}}]")
	var nameless simclient.Config
	anna, bert := f.signOn("10.1.0.1", nameless, "ANNA"), f.signOn("10.1.0.2", nameless, "BERT")
	f.lose(anna)
	f.lose(bert)
	sitting, old := f.arrive("10.1.0.3", nameless, passwordScreen), f.process().Pid
	f.upgrade()
	press(t, f.arrive("10.1.0.4", nameless, passwordScreen), menuOf("ANNA"), "ANNA", "annaspw")
	awaitExit(t, old)
	press(t, sitting, menuOf("BERT"), "BERT", "bertspw")
	f.wantJobs(2)
}

func TestSessionsRefusedForWantOfDescriptorsAreReachedAndFollow(t *testing.T) {
	t.Parallel()
	const sessions, descriptors = 30, 40
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw"}})
	f := &floor{host: host, desk: openDeskWith(t, startInstalled, network(addr, "password_level: 0", fromLoopback, "rules: [{hold: 1h}]\n"), "")}
	from := map[string]string{}
	for i := range sessions {
		address := fmt.Sprint("10.1.0.", i+1)
		from[f.lose(f.signOn(address, simclient.Config{}, "ANNA")).get("session")] = address
	}
	old := f.process().Pid
	writeFile(t, f.cmd.Path+".sh", fmt.Sprintf(`ulimit -n %d; exec '%s' "$@"`, descriptors, binary))
	f.install(launcher(t))
	f.signal(syscall.SIGUSR2)
	f.wait("server.upgrade", 1).want(t, "ok", "true")

	stuck := f.wait("session.stay", 1).get("session")
	c := f.arrive(from[stuck], simclient.Config{}, menuOf("ANNA"))
	f.wantJobs(sessions)
	delete(from, stuck)
	for _, address := range from { // each that ends makes room for another
		f.arrive(address, simclient.Config{}, menuOf("ANNA")).Close()
		f.nextEnd()
	}
	awaitExit(t, old)
	press(t, c, "Sign On", "90")
	f.wantJobs(sessions)
}

func TestWaitingAttemptsStillWaitAfterAnUpgrade(t *testing.T) {
	t.Parallel()
	const limit, waiting = 2, 18
	h := listen(t)
	p := start(t, config(h.addr, fmt.Sprintf("rules: [{max_failures: %d}]", limit)))
	guess := displayRecord(decode.OpPutGet, "0502F1 110502", "ANNA", "guess")
	var links []link
	for range limit + waiting {
		l := h.connect(t, p.addr)
		l.negotiate(display, sendAll, is())
		l.show(displayRecord(decode.OpPutGet, signOnForm))
		links = append(links, l)
	}
	for _, l := range links[:limit] {
		l.key(guess)
	}
	for _, l := range links[limit:] {
		l.client.send(guess)
		l.pass("C fff1") // which overtakes the attempt, and so shows that the proxy has that
	}
	p.upgrade().want(t, "sessions", "2", "waiting", "18")

	for _, l := range links[:limit] {
		l.show(displayRecord(decode.OpPutGet, signOnForm))
	}
	for i, l := range links[limit:] {
		if got, _ := io.ReadAll(l.host); len(got) > 0 {
			t.Fatalf("attempt %d reached the host", limit+i+1)
		}
		l.client.Close()
	}
	p.wait("session.end", waiting).mentions(t, "blocked after 2 failures")
}

func TestSavesOfALargeMapCostNoMemory(t *testing.T) {
	t.Parallel()
	const rows, saves = 20_000, 12
	var table strings.Builder
	table.WriteString("client,device\n")
	for i := range rows {
		fmt.Fprintf(&table, "10.1.%d.%d,D%d\n", i/250, i%250+1, i)
	}
	path := filepath.Join(t.TempDir(), "map.csv")
	writeFile(t, path, table.String())
	f := openFloor(t, fmt.Sprintf("rules: [{device_map: %q}]", path))
	var clients []*simclient.Conn
	var wires []peer
	heap := make([]float64, saves)
	for i := range saves {
		wire := call(t, f.addr)
		fmt.Fprintf(wire, "PROXY TCP4 10.1.0.%d 10.0.0.1 49152 23\r\n", i+1)
		clients, wires = append(clients, converse(t, wire, simclient.Config{}, "Sign On")), append(wires, wire)
		fmt.Fprintf(&table, "10.2.0.%d,NEW%d\n", i+1, i)
		writeFile(t, path+".new", table.String())
		if err := os.Rename(path+".new", path); err != nil {
			t.Fatal(err)
		}
		f.wait("policy.reload", i+1)
		heap[i] = f.liveHeap()
	}
	if first, last := slices.Min(heap[:3]), slices.Min(heap[saves-3:]); last > 2*first {
		t.Errorf("the heap has grown from %.0f bytes to %.0f", first, last)
	}
	f.upgrade().want(t, "sessions", fmt.Sprint(saves))
	for i, c := range clients {
		_ = wires[i].SetDeadline(time.Now().Add(testkit.Patience)) // the saves may have used up its time; a failure shows below
		press(t, c, menuOf("ANNA"), "ANNA", "annaspw")
		wantText(t, c.Screen(), fmt.Sprint(" D", i))
	}
}

func TestKicksDuringAnUpgradeAllTakeEffect(t *testing.T) {
	t.Parallel()
	const sessions = 200
	h := listen(t)
	d := openDesk(t, config(h.addr, "")+"\n", "")
	var links []link
	for range sessions {
		l := h.connect(t, d.addr)
		l.pass("H fffd18", "C fffb18")
		links = append(links, l)
	}
	d.wait("session.start", sessions)
	var kicks sync.WaitGroup
	for part := range slices.Chunk(d.events("session.start"), sessions/4) {
		kicks.Go(func() {
			for _, e := range part {
				if status := d.kick(e.get("session")); status != http.StatusNoContent && status != 0 {
					t.Errorf("a kick got status %d", status)
				} else if status == 0 { // the old process closed the connection, and the caller can tell
					d.kick(e.get("session"))
				}
			}
		})
	}
	d.upgrade()
	kicks.Wait()
	for _, l := range links {
		l.host.expectEOF()
	}
}

// kick returns the status, or zero if there was no answer.
func (d *desk) kick(id string) int {
	r, _ := http.NewRequest(http.MethodDelete, d.url+"/api/sessions/"+id, nil) // its parts are sound
	r.Header.Set("Authorization", "Bearer "+apiBearer)
	answer, err := d.client.Do(r)
	if err != nil {
		return 0
	}
	answer.Body.Close()
	return answer.StatusCode
}
