package e2e

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const (
	blockedText = "Sign-on from this address is blocked"
	twoFailures = "rules: [{max_failures: 2}]"
)

func TestFailuresBlockAnAddress(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{Users: annAndBob, Jobs: [][]byte{simhost.TextJob("PICK LIST")}})
	d := openDesk(t, network(addr, "", fromLoopback, twoFailures)+"\n", "")
	here, elsewhere := announcing(t, d.addr, headerV1), announcing(t, d.addr, strings.Replace(headerV1, ".9 ", ".10 ", 1))
	working, waiting := emulate(t, here, simclient.Config{}, "Sign On"), emulate(t, here, simclient.Config{}, "Sign On")
	press(t, working, "Main Menu", "BOB", "SESAME")
	wrong := simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANN", Password: "WRONG"}
	press(t, emulate(t, here, wrong, "Sign On"), "CPF1392", "ANN", "WRONG")
	d.wait("address.blocked", 1).want(t, "address", "10.20.0.9", "failures", "2")

	press(t, waiting, blockedText, "ANN", "WRONG")
	emulate(t, here, wrong, "Try again in 15")
	emulate(t, here, simclient.Config{}, blockedText)
	if n := host.WrongAttempts("ANN"); n != 2 {
		t.Errorf("the host saw %d wrong attempts", n)
	}
	press(t, working, "Variables", "1")
	press(t, emulate(t, elsewhere, simclient.Config{}, "Sign On"), "Main Menu", "BOB", "SESAME")
	printer, err := simclient.Dial(patience(t), here, simclient.Config{Dialect: simclient.ACSPrinter, Device: "PRT1"})
	if err != nil || printer.WaitJobs(patience(t), 1) != nil {
		t.Fatal("a printer at that address does not print", err)
	}
	printer.Close()

	if list := fromAPI[api.Blocks](d, "GET /api/blocks"); len(list.Blocks) != 1 || list.Blocks[0].Address != "10.20.0.9" {
		t.Errorf("got %+v", list)
	}
	d.expect(204, "DELETE /api/blocks/10.20.0.9")
	d.expect(404, "DELETE /api/blocks/10.20.0.9")
	d.wait("admin.unblock", 1).want(t, "address", "10.20.0.9", "user", "admin")
	press(t, emulate(t, here, simclient.Config{}, "Sign On"), "Main Menu", "ANN", "SESAME")
}

func TestAttemptsSideBySide(t *testing.T) {
	t.Parallel()
	for _, password := range []string{"SESAME", "WRONG"} {
		for _, typed := range []bool{false, true} {
			host, addr := simulate(t, simhost.Config{Users: annAndBob})
			p := start(t, config(addr, twoFailures))
			var wg sync.WaitGroup
			var conns []*simclient.Conn
			if typed {
				conns = race(t, 30, p.addr)
			}
			for i := range 30 {
				wg.Go(func() {
					var c *simclient.Conn
					var err error
					if typed {
						c, err = conns[i], conns[i].Enter("ANN", password)
					} else if c, err = simclient.Dial(patience(t), p.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANN", Password: password}); err == nil {
						t.Cleanup(func() { c.Close() })
					}
					if want := map[string]string{"SESAME": "Main Menu"}[password]; err != nil || c.WaitScreen(patience(t), want) != nil {
						t.Errorf("typed %t: no %q (%v)", typed, want, err)
					}
				})
			}
			wg.Wait()
			if host.WrongAttempts("ANN") != map[string]int{"WRONG": 2}[password] {
				t.Errorf("typed %t: the host saw %d wrong attempts", typed, host.WrongAttempts("ANN"))
			}
		}
	}
}

func TestAttemptsOneBehindTheOther(t *testing.T) {
	t.Parallel()
	record := func(data string) []byte {
		return (&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex(data)}).Append(nil)
	}
	signOn, guess := record("0440 04110008 110518 1D4000 24 000A 110618 1D4000 27 000A 04520000"), record("0619F1 110519 C1D5D5 110619 D7FFEF")
	for _, piece := range []int{1, 1000} {
		_, l := relay(t, twoFailures)
		l.negotiate(display, sendAll, is())
		for p := range slices.Chunk(bytes.Repeat(guess, 5), piece) { // even before the screen
			l.client.send(p)
		}
		for range 2 {
			l.host.send(signOn)
			l.host.expect(guess)
		}
		l.host.send(signOn)
		if rest, _ := io.ReadAll(l.host); bytes.HasSuffix(rest, testkit.Hex("efffef")) {
			t.Errorf("a third attempt got through: %x", rest)
		}
		l.client.readThrough(testkit.Hex(inEBCDIC(t, blockedText)))
	}
}

func TestBlockDoesNotStopAStoredPassword(t *testing.T) {
	t.Parallel()
	_, addr := simulate(t, simhost.Config{Users: map[string]string{"KIOSK": "RIGHT1"}})
	rules, _ := kioskRule(t, "RIGHT1")
	d := openDesk(t, config(addr, strings.Replace(rules, "[{", "[{match: {device: PC}, max_failures: 1}, {max_failures: 1, ", 1)), "")
	press(t, emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250, Device: "PC"}, "Sign On"), "CPF1120", "NOBODY", "X")
	for _, dialect := range []simclient.Dialect{simclient.Refuser, simclient.TN5250, simclient.ACSDisplay} {
		for range 3 { // enough to stop a password that gets no verdict
			emulate(t, d.addr, simclient.Config{Dialect: dialect}, blockedText)
		}
	}
	d.expect(204, "DELETE /api/blocks/127.0.0.1")
	emulate(t, d.addr, simclient.Config{}, "Main Menu")
}
