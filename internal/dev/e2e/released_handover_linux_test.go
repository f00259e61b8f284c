package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

var recordHandover = flag.Bool("record-handover", false, "write testdata/handover/VERSION.jsonl, which must not have been released")

const handedOverHost = "127.0.0.82:5250"

const handedOverPolicy = `hosts: {main: {address: "` + handedOverHost + `", password_level: 0}}
listeners: [{listen: "127.0.0.1:0", proxy_protocol: [127.0.0.1]}]
rules:
  - {match: {user: QSECOFR}, deny: Not from here.}
  - {name: floor, device: "WH{1..9}", sticky: true, remove: IBMCURLIB, max_failures: 1, hold: {for: 1h, password_after: 0s}}
`

func displayRecord(opcode byte, data string, text ...string) []byte {
	p := testkit.Hex(data)
	for _, part := range text {
		encoded, _ := ebcdic.US().Encode(part)
		p = append(append(p, encoded...), 0x11, 6, 2)
	}
	return (&decode.Record{Opcode: opcode, Data: bytes.TrimSuffix(p, []byte{0x11, 6, 2})}).Append(nil)
}

func (l link) show(p []byte) { l.passSteps([]testkit.Step{{FromHost: true, Data: p}}) }
func (l link) key(p []byte)  { l.passSteps([]testkit.Step{{Data: p}}) }

const (
	signOnForm = "0440 04110008 110501 1D4020 24 000A 110601 1D4000 27 000A 04520000"
	orderForm  = "0440 04110008 110501 1D4000 24 0008 110101 D6D9C4C5D9 04520000" // ORDER
	helpForm   = "0440 04110008 110101 C8C5D3D7 04520000"                         // HELP
	savedImage = "0412 AABBCC"
)

// recordOne makes a hand-over of a session at work, one that is held in a help screen, and a blocked address.
func recordOne(t *testing.T) {
	socket, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(handedOverHost)))
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	h, p := &rawHost{socket, socket.Addr().String()}, startInstalled(t, handedOverPolicy)
	signOn := func(from, answer string) link {
		client := call(t, p.addr)
		fmt.Fprintf(client, "PROXY TCP4 %s 10.0.0.1 49152 23\r\n", from)
		l := link{client, h.accept(t)}
		l.negotiate("IBM-3179-2", sendAll, is())
		l.show(displayRecord(decode.OpPutGet, signOnForm))
		l.key(displayRecord(decode.OpPutGet, "0502F1 110502", "ANNA", "sesame"))
		l.show(displayRecord(decode.OpPutGet, answer))
		return l
	}
	signOn("10.1.0.1", orderForm)
	lost := signOn("10.1.0.2", orderForm)
	lost.show(displayRecord(decode.OpSaveScreen, "0402"))
	lost.key(displayRecord(decode.OpSaveScreen, savedImage))
	lost.show(displayRecord(decode.OpPutGet, helpForm))
	lost.client.reset()
	signOn("10.1.0.3", signOnForm).finish()
	p.wait("session.hold", 1)
	p.wait("session.end", 1)

	path, _ := filepath.Abs(fmt.Sprintf("testdata/handover/%d.jsonl", handover.Version))
	p.failUpgrade(fakeNewProcess(t, path), "exit status 3").want(t, "sessions", "2")
	overwrite(t, path, string(bytes.ReplaceAll([]byte(contentOf(t, path)), []byte(p.path), []byte("/etc/tn5250proxy/policy.yaml"))))
}

// asOfNow moves every time in a recording, so that the first of them was a minute ago.
func asOfNow(recording []byte) []byte {
	var shift time.Duration
	return regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)`).ReplaceAllFunc(recording, func(text []byte) []byte {
		at, _ := time.Parse(time.RFC3339Nano, string(text))
		if shift == 0 {
			shift = time.Since(at) - time.Minute
		}
		return at.Add(shift).AppendFormat(nil, time.RFC3339Nano)
	})
}

func TestReleasedHandoversAreRead(t *testing.T) {
	t.Parallel()
	if *recordHandover {
		recordOne(t)
	}
	for version := 1; version <= handover.Version; version++ {
		var sessions map[string]link
		f := &floor{desk: openDeskWith(t, func(t *testing.T, policy string) (p *proxy) {
			p, sessions = succeedRecording(t, policy, asOfNow([]byte(contentOf(t, fmt.Sprintf("testdata/handover/%d.jsonl", version)))))
			return p
		}, network(handedOverHost, "", fromLoopback, "rules: [{hold: 1h}]\n"), "")}
		f.wait("server.upgrade", 1).want(t, "ok", "true", "sessions", "2")

		working := sessions["WH1"]
		working.key(displayRecord(decode.OpPutGet, "0502F1"))
		working.client.send(is("IBMCURLIB", "PAYROLL"))
		if got := working.host.readThrough([]byte{0xFF, 0xF0}); bytes.Contains(got, []byte("PAYROLL")) {
			t.Errorf("the host got %q", got)
		}
		working.client.send(is("USER", "QSECOFR"))
		working.host.expectEOF()

		c := f.arrive("10.1.0.2", simclient.Config{}, passwordScreen)
		press(t, c, "HELP", "ANNA", "sesame")
		sessions["WH2"].host.send(displayRecord(decode.OpRestoreScreen, savedImage))
		if err := c.WaitScreen(patience(t), "ORDER"); err != nil {
			t.Error(err)
		}
		wantText(t, f.expect(200, "GET /api/blocks").body, "10.1.0.3")
		wantText(t, f.expect(200, "GET /api/names?state=remembered").body, "WH3")
	}
}

// succeedRecording starts the program as the new process of a recorded old one, whose sessions get new
// sockets. It returns the far ends of those, by device.
func succeedRecording(t *testing.T, policy string, recording []byte) (*proxy, map[string]link) {
	ours, theirs, err := handover.Pair()
	if err != nil {
		t.Fatal(err)
	}
	old, doors, sessions := handover.NewLink(ours), listen(t), map[string]link{}
	defer old.Close()
	pair := func(name string) (far peer, near syscall.Conn) {
		far = call(t, doors.addr)
		far.name = name
		accepted := doors.accept(t)
		t.Cleanup(func() { accepted.Close() })
		return far, accepted.TCPConn
	}
	var sent []syscall.Conn
	for line := range bytes.Lines(recording) {
		var m handover.Message
		var state struct {
			Info   decode.Session
			Keeper struct{ Away json.RawMessage }
		}
		var sockets []syscall.Conn
		if err := json.Unmarshal(line, &m); err != nil {
			t.Fatal(err)
		} else if m.Socket != nil { // the new process can make its own
			continue
		} else if m.Session != nil && json.Unmarshal(m.Session.State, &state) == nil {
			host, toHost := pair("host")
			client, toClient := pair("client")
			sockets = []syscall.Conn{toHost, toClient}
			if state.Keeper.Away != nil {
				sockets = sockets[:1]
			}
			sessions[state.Info.Device], sent = link{client, host}, slices.Concat(sent, sockets)
		}
		if err := old.Send(m, sockets...); err != nil { // it all fits in the socket's buffer
			t.Fatal(err)
		}
	}
	for _, socket := range sent {
		socket.(*net.TCPConn).Close()
	}

	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "policy.yaml"), policy)
	cmd := command(context.WithoutCancel(t.Context()), t, dir, "run", "--config", "policy.yaml")
	cmd.ExtraFiles, cmd.Env = []*os.File{theirs}, append(cmd.Env, "TN5250PROXY_HANDOVER=1")
	defer theirs.Close()
	return startCommand(t, cmd), sessions
}
