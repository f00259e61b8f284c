package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// background starts a program that runs until the test ends, and returns a
// function that gives what it has printed so far.
func background(t *testing.T, program string, args ...string) (output func() string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = append(os.Environ(), "TMPDIR="+t.TempDir()) // it is killed, and cannot clean up
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	return func() string { return contentOf(t, log.Name()) }
}

// await returns a pattern's first group, once the output has a match.
func await(t *testing.T, output func() string, pattern string) string {
	t.Helper()
	var match []string
	testkit.Eventually(t, pattern, func() bool {
		match = regexp.MustCompile(pattern).FindStringSubmatch(output())
		return match != nil
	})
	return match[1]
}

func TestDissectTcpdumpOfTheDemo(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		testkit.Missing(t, "Linux's interface \"any\"")
	}
	tcpdump := testkit.NeedProgram(t, "tcpdump")
	testkit.NeedRoot(t)
	demo := background(t, binary, "demo", "--serve", "--listen", "127.0.0.1:0")
	port := await(t, demo, `127\.0\.0\.1 port (\d+)`)
	addr := net.JoinHostPort("127.0.0.1", port)
	file := filepath.Join(t.TempDir(), "demo.pcap")
	await(t, background(t, tcpdump, "-i", "any", "-p", "-n", "-U", "--immediate-mode", "-s", "4096", "-Z", "root", "-w", file,
		"host 127.0.0.1 and tcp port "+port), `(listening on any)`)

	emulate(t, addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "MYPC", User: "DEMO", Password: "opensesame"}, "Main Menu").Close()
	emulate(t, addr, simclient.Config{Dialect: simclient.Refuser, Terminal: "IBM-5251-11"}, "Sign On").Close()
	printer, err := simclient.Dial(patience(t), addr, simclient.Config{Dialect: simclient.ACSPrinter})
	if err != nil {
		t.Fatal(err)
	}
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	printer.Close()

	var account string
	testkit.Eventually(t, "tcpdump to write three whole sessions", func() bool {
		account = run(t, t.TempDir(), "dissect", file).stdout
		return strings.Contains(account, "Summary of 3 sessions") && !strings.Contains(account, "left open")
	})
	wantText(t, account, "DEVNAME=MYPC", "IBM-5251-11", "Print job 1 is complete", "A password was sent in clear", "a round trip takes")
	if strings.Contains(strings.ToLower(account), "opensesame") {
		t.Error("the password is shown")
	}
	chosen := eventsIn(t, dissect(t, file, "--json", "--user", "de?o", "--client", "127.0.0.0/8"), "session.start", "session.end")
	if len(chosen) != 2 {
		t.Fatalf("got %s, want the start and end of one session", chosen)
	}
	chosen[1].want(t, "user", "DEMO", "host", addr, "closed_by", "client")
}

func TestSniffTellsThingsAsTheyHappen(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		testkit.Missing(t, "Linux")
	}
	testkit.NeedRoot(t)
	_, host := simulate(t, simhost.Config{})
	_, port, _ := net.SplitHostPort(host)
	live := background(t, binary, "sniff", "--interface", "lo", "--port", port, "--device", "pc*")
	await(t, live, `(sniffing on lo)`)
	emulate(t, host, simclient.Config{Dialect: simclient.ACSDisplay, Device: "OTHER"}, "Sign On")
	emulate(t, host, simclient.Config{Dialect: simclient.ACSDisplay, Device: "PC7"}, "Sign On")
	await(t, live, `(?s)DEVNAME=PC7.*(The first screen is "Sign On")`) // with the session still open
	if strings.Contains(live(), "OTHER") {
		t.Errorf("the filter let another device through:\n%s", live())
	}
}

// capturesOf stops a proxy, and returns the files in its capture folder.
func capturesOf(t *testing.T, p *proxy) []string {
	t.Helper()
	p.stop(syscall.SIGTERM)
	var files []string
	for _, e := range p.events("capture.end") {
		files = append(files, e.get("file"))
	}
	if files == nil {
		t.Fatal("the proxy captured nothing")
	}
	return files
}

func TestDissectOfOwnCaptureMatchesTheLog(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{
		Users: map[string]string{"ANN": "SESAME"}, Busy: []string{"PC01"}, Jobs: [][]byte{simhost.TextJob("PICK LIST")},
	})
	p := start(t, config(host, `capture: {dir: captures}
rules:
  - {name: printers, match: {kind: printer}, device: PRT01, capture: true}
  - {name: desks, device: "PC{01..09}", set: {IBMCURLIB: WHLIB}, password: substitute, capture: true}`))
	emulate(t, p.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "MYPC", User: "ANN", Password: "SESAME"}, "Main Menu").Close()
	p.wait("session.end", 1)
	emulate(t, p.addr, simclient.Config{Dialect: simclient.Refuser}, "Sign On").Close()
	p.wait("session.end", 2)
	printer, err := simclient.Dial(patience(t), p.addr, simclient.Config{Dialect: simclient.ACSPrinter})
	if err != nil {
		t.Fatal(err)
	}
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	printer.Close()
	p.wait("session.end", 3)
	files := capturesOf(t, p)

	// Masking changes the byte counts, and only the proxy knows its reasons, and how it chose a name.
	essence := func(log string) (lines []string) {
		for _, e := range eventsIn(t, log, "session.start", "environ", "device.collision", "startup", "printer.record", "printer.job", "decode.error", "session.end") {
			for _, key := range []string{"ts", "duration", "client_bytes", "host_bytes", "reason", "pool", "owner"} {
				delete(e, key)
			}
			var changed map[string]string // in any order
			_ = json.Unmarshal(e["changed"], &changed)
			delete(e, "changed")
			lines = append(lines, fmt.Sprint(e, changed))
		}
		return lines
	}
	if diff := cmp.Diff(essence(p.log()), essence(dissect(t, append(files, "--json")...))); diff != "" {
		t.Errorf("-log +dissect:\n%s", diff)
	}
	wantText(t, dissect(t, append(files, "--device", "mypc")...),
		"by the rule desks", "PC01 is taken, and PC02 is tried next", "only as far as the proxy", "left out 2 sessions")
}

// inEBCDIC returns text in code page 37, in hex.
func inEBCDIC(t *testing.T, text string) string {
	t.Helper()
	data, ok := ebcdic.US().Encode(text)
	if !ok {
		t.Fatalf("code page 37 cannot hold %q", text)
	}
	return hex.EncodeToString(data)
}

// plantSecrets runs a session that carries a secret in each place where one can
// travel, and returns the secrets.
func plantSecrets(t *testing.T, l link) (secrets []string) {
	t.Helper()
	plant := func(secret string) string {
		secrets = append(secrets, secret)
		return secret
	}
	record := func(from string, opcode byte, data ...string) string {
		r := decode.Record{Opcode: opcode, Data: testkit.Hex(strings.Join(data, ""))}
		return from + " " + hex.EncodeToString(r.Append(nil))
	}
	blanks := func(n int) string { return strings.Repeat("40", n) }
	// A user field at row 6, column 25, and a non-display field below it.
	signOn := "0440 04110008 110102" + inEBCDIC(t, "Sign On") + "110618 1d402024000a 110718 1d400027000a"
	user := inEBCDIC(t, "VISIBLE")

	l.negotiate("IBM-3179-2", sendAll, is("USER", "ANN", "IBMRSEED", "", "IBMSUBSPW", plant("CLEARPW1"), "IBMTICKET", plant("TICKET22")))
	l.passSteps([]testkit.Step{{Data: is("IBMRSEED", "seedseed", "IBMSUBSPW", plant("SUBSTIT3"))}})
	for _, read := range []string{"0452 0000", "0482 0000", "0483"} {
		l.pass(record("H", decode.OpPutGet, signOn, read),
			record("C", decode.OpNone, "0721f1 110619", user, "110719", inEBCDIC(t, plant("MDTPW"+read[2:4]))))
	}
	accepted := record("H", decode.OpPutGet, "0440 04110008 0452 0000")
	l.pass(record("H", decode.OpPutGet, signOn, "0452 0000"),
		record("C", decode.OpNone, "0721f1 110619", user, "110719", inEBCDIC(t, plant("RIGHTPW1"))), accepted)
	l.pass(record("H", decode.OpPutGet, signOn, "0452 0000"), // a password in the user field, and then Help
		record("C", decode.OpNone, "062131 110619", inEBCDIC(t, plant("USERPW31"))), accepted)
	l.pass(record("H", decode.OpPutGet, signOn, "0452 0000"), // and one that the host repeats
		record("C", decode.OpNone, "0621f1 110619", inEBCDIC(t, plant("USERPWF1")), "110719", user),
		record("H", decode.OpPutGet, signOn, "111802", inEBCDIC(t, "CPF1120 - User USERPWF1 does not exist."), "0452 0000"))
	for _, read := range []string{"0442 0000", "0472"} {
		l.pass(record("H", decode.OpPutGet, signOn, read),
			record("C", decode.OpNone, "0721f1", user, blanks(3), inEBCDIC(t, plant("ALLPW"+read[2:4])), blanks(3)))
	}
	for _, read := range []string{"0462", "0466"} {
		secret := inEBCDIC(t, plant("READPW"+read[2:]))
		l.pass(record("H", decode.OpPutGet, signOn, "0452 0000"), record("H", decode.OpReadScreen, read),
			record("C", decode.OpNone, blanks(6*80+23), "27", secret, blanks(1920-6*80-24-8)),
			record("H", decode.OpOutputOnly, "0440 04110008 110718 27", secret, "20")) // the host repaints
	}
	l.pass(record("H", decode.OpPutGet, signOn, "0452 0000"), record("H", decode.OpReadScreen, "0464"),
		record("C", decode.OpReadScreen, strings.Repeat("ff", 6), blanks(23), "27", inEBCDIC(t, plant("ROWSPW64")), strings.Repeat("ff", 18)))
	for _, save := range [][2]string{{"0402", "0412"}, {"0403 0000000000", "0413"}} {
		saved := save[1] + "04110008 110719" + inEBCDIC(t, plant("SAVEPW"+save[0][2:4]))
		l.pass(record("H", decode.OpPutGet, signOn, "0452 0000"), record("H", decode.OpSaveScreen, save[0]),
			record("C", decode.OpSaveScreen, saved), record("H", decode.OpOutputOnly, "0440"),
			record("H", decode.OpRestoreScreen, saved, "0452 0000"),
			record("C", decode.OpNone, "0721f1 110719", inEBCDIC(t, plant("BACKPW"+save[0][2:4]))))
	}
	l.finish()
	return secrets
}

// shown returns those of the secrets that text holds in ASCII or EBCDIC, raw or in hex.
func shown(t *testing.T, text string, secrets []string) (found []string) {
	t.Helper()
	lower := strings.ToLower(text)
	for _, secret := range secrets {
		encoded := inEBCDIC(t, secret)
		if strings.Contains(text, secret) || strings.Contains(text, string(testkit.Hex(encoded))) ||
			strings.Contains(lower, encoded) || strings.Contains(lower, hex.EncodeToString([]byte(secret))) {
			found = append(found, secret)
		}
	}
	return found
}

func TestPlantedPasswordsReachNoOutput(t *testing.T) {
	t.Parallel()
	for _, unsafe := range []bool{false, true} {
		t.Run(fmt.Sprint("unsafe_show_secrets=", unsafe), func(t *testing.T) {
			t.Parallel()
			p, l := relay(t, fmt.Sprintf("capture: {dir: captures, unsafe_show_secrets: %t}\nrules: [{capture: true}]", unsafe))
			if unsafe {
				wantText(t, p.log(), "warning: unsafe_show_secrets")
				p.mu.Lock()
				delete(p.byName, "") // that line is no event
				p.mu.Unlock()
			}
			secrets := plantSecrets(t, l)
			p.wait("session.end", 1)
			file := capturesOf(t, p)[0]

			// The unmasked capture is the real test of dissect, and proves the search.
			var want []string
			if unsafe {
				want = secrets
				wantText(t, dissect(t, file, "--screens", "--unsafe-show-secrets"), "CLEARPW1", "MDTPW52", "ALLPW42")
			}
			if diff := cmp.Diff(want, shown(t, contentOf(t, file), secrets)); diff != "" {
				t.Errorf("secrets in the capture: %s", diff)
			}
			page := filepath.Join(t.TempDir(), "page.html")
			outputs := map[string]string{
				"the log":          p.log(),
				"the account":      dissect(t, file),
				"--json":           dissect(t, file, "--json"),
				"--screens":        dissect(t, file, "--screens"),
				"--json --screens": dissect(t, file, "--json", "--screens", "--html", page),
			}
			outputs["--html"] = contentOf(t, page)
			for name, output := range outputs {
				if found := shown(t, output, secrets); found != nil {
					t.Errorf("%s shows %s", name, found)
				}
			}
			for _, name := range []string{"--screens", "--json --screens", "--html"} {
				wantText(t, outputs[name], "VISIBLE")
			}
		})
	}
}
