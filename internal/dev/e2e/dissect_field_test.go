package e2e

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// fieldCase returns a capture from beside the corpus.
func fieldCase(t *testing.T, name string) string {
	return testkit.NeedCorpus(t, "..", "cases", name+".pcap")
}

func TestDissectTellsWhatFailed(t *testing.T) {
	t.Parallel()
	for name, texts := range map[string][]string{
		"refused":              {"192.0.2.9 to 192.0.2.1, port 23", "refused", "Nothing listens"},
		"syn-only":             {"192.0.2.9 to 192.0.2.1, port 23", "unanswered", "firewall"},
		"accept-silent":        {"192.0.2.9 to 192.0.2.1, port 23", "silent for 1m0s", "TLS"},
		"keepalive-unanswered": {"The client stopped answering: it was last heard at", "9 keep-alives", "As a consequence, the host"},
	} {
		out := dissect(t, fieldCase(t, name))
		wantText(t, out, texts...)
		if strings.Contains(out, "reset by") {
			t.Errorf("%s blames the host:\n%s", name, out)
		}
	}
	refused := fieldCase(t, "refused")
	eventsIn(t, dissect(t, refused, "--json"), "capture.attempt")[0].want(t, "client", "192.0.2.9:40000", "host", "192.0.2.1:23", "failure", "refused", "by", "host")
	wantText(t, dissect(t, refused, "--client", "10.0.0.0/8"), "left out 1 failed attempt")
	eventsIn(t, dissect(t, fieldCase(t, "keepalive-unanswered"), "--json"), "capture.summary")[0].want(t, "cause", "unanswered keep-alives", "side", "client")
}

func TestDissectLooksIntoTunnels(t *testing.T) {
	t.Parallel()
	steps := testkit.ReadTrace(t, "pub400-autosignon-dspjob")
	for _, name := range []string{"vxlan", "mpls", "vntag"} {
		eventsIn(t, dissect(t, fieldCase(t, name), "--json"), "session.end")[0].want(t,
			"client_bytes", strconv.Itoa(len(testkit.Stream(steps, false))), "host_bytes", strconv.Itoa(len(testkit.Stream(steps, true))))
	}
}

func TestDissectWarnsOfWhatItCannotRead(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "sealed.pcap"), strings.ReplaceAll(contentOf(t, fieldCase(t, "mpls")), "\x88\x47", "\x88\xE5"))
	wantText(t, run(t, dir, "dissect", "sealed.pcap").stderr, "no session was found", "MACsec (encrypted): 24")
}

func TestSiteStartsFromItsOwnTraffic(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	p := start(t, config(host, "rules: [{match: {device: OLD}, deny: true, capture: true}, {capture: true}]"))
	for device, text := range map[string]string{"DOCK1": "Sign On", "OLD": "not", "": "QPADEV"} {
		emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, Device: device}, text).Close()
	}
	p.wait("session.end", 3)
	dir, args := t.TempDir(), append([]string{"dissect", "--device-map", "devices.csv"}, capturesOf(t, p)...)
	wantText(t, run(t, dir, args...).stderr, "wrote devices.csv: 1 name for 1 client", "the host made up")
	if r := run(t, dir, args...); r.code != 2 || !strings.Contains(r.stderr, "never overwrites") {
		t.Errorf("a second run gave %+v", r)
	}
	_, host = simulate(t, simhost.Config{})
	mapped, _ := startMapped(t, host, "name: listed", contentOf(t, filepath.Join(dir, "devices.csv")))
	emulate(t, mapped.addr, simclient.Config{Dialect: simclient.Refuser}, "DOCK1")
}

func TestAccountDoubtsItsCodePage(t *testing.T) {
	t.Parallel()
	const doubt = "may be in the wrong code page"
	record := decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex("0440 04110008 110102 0E 4562 4566 48E7 0F 0452 0000")}
	capture := func(ccsid int, codepage string) string {
		h := listen(t)
		p := start(t, network(h.addr, fmt.Sprint("ccsid: ", ccsid), "", "rules: [{capture: true}]"))
		l := h.connect(t, p.addr)
		l.negotiate(display, sendAll, is("CODEPAGE", codepage))
		l.passSteps([]testkit.Step{{FromHost: true, Data: record.Append(nil)}})
		l.finish()
		return capturesOf(t, p)[0]
	}
	single := capture(37, "37")
	wantText(t, dissect(t, single), doubt, "--ccsid", "shift-out")
	wantText(t, dissect(t, capture(1399, "1252")), doubt, "CODEPAGE 1252")
	for _, out := range []string{dissect(t, single, "--ccsid", "1399"), dissect(t, capture(1399, "1027")), dissect(t, capture(930, "290"))} {
		wantText(t, out, "日本語")
		if strings.Contains(out, doubt) {
			t.Error(out)
		}
	}
}
