package e2e

import (
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A windowsGuide follows docs/guides/windows-service.md, with the page's two folders moved to where a test may write.
type windowsGuide struct {
	t               *testing.T
	program, policy string
	steps           []string // each a command and its output, of those that are still to run
}

func openWindowsGuide(t *testing.T, host, addr string) *windowsGuide {
	programs, data := filepath.Join(t.TempDir(), "Program Files"), filepath.Join(t.TempDir(), "Program Data")
	g := &windowsGuide{t: t, program: filepath.Join(programs, "tn5250proxy.exe"), policy: filepath.Join(data, "policy.yaml")}
	for _, dir := range []string{programs, data} {
		if err := os.Mkdir(dir, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	writeFile(t, g.program, contentOf(t, binary))

	root := testkit.ModuleRoot(t)
	page := strings.NewReplacer(
		`--config C:\ProgramData\tn5250proxy\policy.yaml`, "--config policy.yaml", // The service must get an absolute path.
		`C:\Program Files\tn5250proxy`, programs, `C:\ProgramData\tn5250proxy`, data,
		"ibmi.example.com", host, `":2323"`, addr, "10.20.0.0/16", "127.0.0.1",
	).Replace(contentOf(t, filepath.Join(root, "docs", "guides", "windows-service.md")))
	shipped := contentOf(t, filepath.Join(root, "internal/dev/release/package/windows/policy.yaml"))
	for _, block := range regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```").FindAllStringSubmatch(page, -1) {
		switch block[1] {
		case "yaml":
			_, logging, _ := strings.Cut(shipped, "\nlog:")
			writeFile(t, g.policy, block[2]+"\nlog:"+logging)
		case "console":
			g.steps = append(g.steps, strings.Split("\n"+block[2], "\n> tn5250proxy ")[1:]...)
		}
	}
	return g
}

// run runs the installed program, and returns all that it printed.
func (g *windowsGuide) run(command string) (output string, code int) {
	cmd := exec.Command(g.program, strings.Fields(command)...) // It has no context, so that it can clean up after the test.
	cmd.Dir = filepath.Dir(g.policy)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		return err.Error(), -1
	}
	return string(out), cmd.ProcessState.ExitCode()
}

// Wine forgets the entries that are added to an access list, so each command adds them again.
var onlyUnderWine = regexp.MustCompile(`(?m)^(The service may now .*|warning: this system has no setting to restart .*)\n`)

// follow runs the page's next command, which must be "service verb", and compares its output.
func (g *windowsGuide) follow(verb string) {
	g.t.Helper()
	command, want, _ := strings.Cut(strings.TrimSpace(g.steps[0]), "\n")
	g.steps = g.steps[1:]
	pattern := strings.ReplaceAll(regexp.QuoteMeta(want+"\n"), "\\.\\.\\.\n", "(?:Made the folder .*\n)*")
	got, code := g.run(command)
	got = onlyUnderWine.ReplaceAllString(got, "")
	if !strings.HasPrefix(command, "service "+verb) || code != 0 || !regexp.MustCompile(`\A`+pattern+`\z`).MatchString(got) {
		g.t.Errorf("want service %s; the page has:\n> %s\n%s\nIt exited with %d and printed:\n%s", verb, command, want, code, got)
	}
}

// fails runs a command that must fail and print each text.
func (g *windowsGuide) fails(command string, texts ...string) {
	g.t.Helper()
	got, code := g.run(command)
	for _, text := range texts {
		if code != 1 || !strings.Contains(got, text) {
			g.t.Fatalf("%s exited with %d, want 1 and %q:\n%s", command, code, text, got)
		}
	}
}

// logged waits for the n'th event of a name in the service's log, counting from 1.
func (g *windowsGuide) logged(name string, n int) event {
	g.t.Helper()
	var found []event
	testkit.Eventually(g.t, name+" in the log", func() bool {
		log, _ := os.ReadFile(filepath.Join(filepath.Dir(g.policy), "data", "events.log"))
		found = nil
		for line := range strings.Lines(string(log)) {
			var e event
			if json.Unmarshal([]byte(line), &e) == nil && e.get("event") == name {
				found = append(found, e)
			}
		}
		return len(found) >= n
	})
	return found[n-1]
}

func TestWindowsGuide(t *testing.T) {
	host, addr := listen(t), testkit.FreeAddr(t)
	g := openWindowsGuide(t, host.Addr().String(), addr)
	good := contentOf(t, g.policy)
	g.fails("service status", "not installed") // A service that is already on this machine must not be touched.
	t.Cleanup(func() { g.run("service uninstall") })

	withoutLog, _, _ := strings.Cut(good, "\nlog:")
	for bad, want := range map[string]string{
		good + "nonsense: 1\n": `"nonsense"`,
		withoutLog:             "its events would be lost",
		strings.Replace(good, addr, addr+"\n    keep_source: true", 1): "policy.yaml:5:5: keep_source works only on Linux",
	} {
		writeFile(t, g.policy, bad)
		g.fails("service install --config policy.yaml", want)
	}
	g.fails("service status", "not installed")
	if left, _ := os.ReadDir(filepath.Dir(g.policy)); len(left) != 1 {
		t.Fatalf("the refused installations left %v", left)
	}

	writeFile(t, g.policy, good)
	g.follow("install")
	g.fails("service install --config policy.yaml", "already installed")

	squatter, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	g.fails("service start", "the service did not start", addr)
	g.fails("service status", "The service is stopped", "Its last run failed", addr)
	squatter.Close()
	g.follow("start")

	named := func(want string) link {
		t.Helper()
		l := host.connect(t, addr)
		if got := l.negotiate("IBM-3179-2", sendAll, is("DEVNAME", "MINE")); !strings.Contains(string(got), want) {
			t.Errorf("the host got %q, want the name %s", got, want)
		}
		return l
	}
	first := named("WH001")

	// The file has not changed, so only the service's control can have caused this reload.
	g.follow("reload")
	g.logged("policy.reload", 1).want(t, "ok", "true")
	g.follow("status")
	writeFile(t, g.policy, strings.Replace(good, "WH{", "DOCK{", 1))
	g.logged("policy.reload", 2).want(t, "ok", "true")
	second := named("DOCK001")
	writeFile(t, g.policy, good+"nonsense: 1\n")
	g.fails("service reload", "cannot be used")

	printer := host.connect(t, addr)
	printer.beginJob("PRT01", testkit.Hex("c8c5d3d3d6 0c"))
	printer.endJob()
	spool := filepath.Join(filepath.Dir(g.policy), "data", "spool")
	testkit.Eventually(t, "the job's PDF", func() bool { return len(spooled(spool, "pdf")) == 1 })
	if pdf := contentOf(t, spooled(spool, "pdf")[0]); !strings.HasPrefix(pdf, "%PDF-") {
		t.Errorf("the PDF starts with %.20q", pdf)
	}

	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		g.follow("stop")
	}()
	g.logged("server.drain", 1).want(t, "sessions", "3")
	g.fails("service status", "The service is stopping")
	first.pass("H fff1", "C fff1")
	for _, l := range []link{first, second, printer} {
		l.client.Close()
		l.host.Close()
	}
	<-stopped
	g.logged("server.stop", 1).want(t, "outcome", "drained")
	writeFile(t, g.program, contentOf(t, binary)) // A new version can take the program's place at once.
	writeFile(t, g.policy, good)
	g.follow("start")

	g.follow("uninstall")
	g.fails("service status", "not installed")
	if len(g.steps) > 0 {
		t.Errorf("no test runs %q", g.steps)
	}
}

func TestWindowsSaysWhatNeedsLinux(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "plain.yaml"), config("127.0.0.1:23", "spool: {dir: jobs, group: clerks}\nlog: {file: gone/events.log}"))
	writeFile(t, filepath.Join(dir, "moved.yaml"), config("127.0.0.1:23", "  - {listen: '192.0.2.1:23'}"))
	writeFile(t, filepath.Join(dir, "linux.yaml"), config("127.0.0.1:23", "  - {listen: '127.0.0.1:0', intercept: redirect}"))
	for command, texts := range map[string][]string{
		"upgrade":                             {"only on Linux", "service stop"},
		"sniff":                               {"only on Linux", "dissect"},
		"check --config plain.yaml --user me": {"--user works only on Linux", "service install"},
		"check --config linux.yaml":           {"linux.yaml:5:29: intercept works only on Linux", "DNS"},
		"check --config moved.yaml --strict":  {"this machine does not have that address, so the next start will fail"},
		"run --config linux.yaml":             {"linux.yaml:5:29: intercept works only on Linux"},
		"check --config plain.yaml --strict":  {"plain.yaml:5:27: warning: spool.group does not apply", "so the next start will fail: the folder"},
	} {
		r := run(t, dir, strings.Fields(command)...)
		for _, text := range texts {
			if r.code != 1 || !strings.Contains(r.stderr, text) {
				t.Errorf("%s exited with %d, want 1 and %q:\n%s", command, r.code, text, r.stderr)
			}
		}
	}
}
