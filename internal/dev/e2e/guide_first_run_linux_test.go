package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// openPseudoTerminal returns a terminal for a program to write to. All that it writes is copied to the file at path.
func openPseudoTerminal(t *testing.T, path string) *os.File {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testkit.Missing(t, "a pseudo-terminal")
	}
	if err := unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	number, err := unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN)
	if err != nil {
		t.Fatal(err)
	}
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	if err := unix.IoctlSetTermios(int(terminal.Fd()), unix.TCSETS, &unix.Termios{Cflag: unix.CS8}); err != nil { // so that no CR is added
		t.Fatal(err)
	}
	output, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		defer master.Close()
		defer output.Close()
		_, _ = io.Copy(output, master) // It ends with an error when the program exits.
	}()
	return terminal
}

// A firstRun is the reader of the guide "First run", with one emulator.
type firstRun struct {
	*guide
	listen, console, standIn string
	emulator                 *simclient.Conn
}

// startOnTerminal is guide.start with the output on a terminal, where the log is text and not JSON.
// It returns what the program has printed, once that holds each of the texts.
func (r *firstRun) startOnTerminal(args []string, texts ...string) string {
	r.quit()
	r.logPath = filepath.Join(r.t.TempDir(), "output")
	terminal := openPseudoTerminal(r.t, r.logPath)
	defer terminal.Close()
	cmd := command(context.WithoutCancel(r.t.Context()), r.t, r.dir, args...)
	cmd.Stdout, cmd.Stderr = terminal, terminal
	cmd.Env = append(cmd.Env, "NO_COLOR=1")
	if err := cmd.Start(); err != nil {
		r.t.Fatal(err)
	}
	r.running = cmd
	r.t.Cleanup(r.quit)
	for _, text := range texts {
		r.awaitOutput("...\n..." + text + "...\n...")
	}
	return contentOf(r.t, r.logPath)
}

// quit closes the emulator and stops the proxy.
func (r *firstRun) quit() {
	if r.emulator != nil {
		r.emulator.Close()
	}
	r.stop()
}

// tn5250proxy runs one of the page's commands, and returns its output.
func (r *firstRun) tn5250proxy(args []string) string {
	switch {
	case args[0] == "demo":
		return r.startOnTerminal(append(args, "--listen", r.standIn), "Ctrl+C")
	case args[0] == "run" && args[1] == "--listen":
		return r.startOnTerminal(args, "listener.start")
	case args[0] == "run":
		events := []string{"listener.start", "host.password_level"}
		if strings.Contains(contentOf(r.t, filepath.Join(r.dir, "policy.yaml")), "admin:") {
			events = append(events, "admin.start")
		}
		// A simulated host can tell its level before the listeners are logged. The page shows the level last.
		output := r.startOnTerminal(args, events...)
		level := regexp.MustCompile(`.*host\.password_level.*\n`).FindString(output)
		return strings.Replace(output, level, "", 1) + level
	case args[0] == "sessions":
		r.signOn()
		r.openConsole()
	}
	got := run(r.t, r.dir, args...)
	return got.stderr + got.stdout
}

// signOn connects the emulator, which signs on automatically.
func (r *firstRun) signOn() {
	r.emulator = emulate(r.t, r.listen, simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "MYPC", User: "DEMO", Password: "opensesame"}, "Main Menu")
}

// visit opens and closes a session. The proxy must print each of the lines, in this order.
func (r *firstRun) visit(lines string) {
	r.signOn()
	r.emulator.Close()
	r.awaitOutput("...\n" + strings.ReplaceAll(lines, "\n", "\n...\n"))
}

// openConsole fetches the console's page, and then its list of sessions with the reader's token.
func (r *firstRun) openConsole() {
	d := &desk{proxy: &proxy{t: r.t}, url: "http://" + r.console, client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	d.expect(http.StatusOK, "GET /")
	token := strings.TrimSpace(contentOf(r.t, filepath.Join(r.dir, "admin.token")))
	testkit.Eventually(r.t, "the console to list WH001", func() bool {
		return strings.Contains(d.expect(http.StatusOK, "GET /api/sessions", "Authorization", "Bearer "+token).body, "WH001")
	})
}

// shell runs a command that must print nothing.
func (r *firstRun) shell(line string) string {
	cmd := exec.CommandContext(patience(r.t), "sh", "-c", line)
	cmd.Dir = r.dir
	if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
		r.t.Fatalf("%s: %v\n%s", line, err, out)
	}
	return ""
}

// probeReplacements adapt a page's probe to a simulated host. That host is not on the usual ports, so
// the probe is given its ports, and does not try 992.
func probeReplacements(host, signOnPort string) []string {
	return []string{
		"probe ibmi.example.com", "probe " + host + " --signon-port " + signOnPort,
		"Not usable      ibmi.example.com:992: connection refused\n", "",
		"0.4 ms", "... ms",
		"auto # now 2\n", "auto # now 2\n    signon_port: " + signOnPort + "\n",
		`"127.0.0.1:2323" # ":2323"`, `"127.0.0.1:2323" # ":2323"`, // The probe's advice stays as it is.
	}
}

func TestGuideFirstRun(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "openssl")
	host, hostAddr := simulate(t, simhost.Config{PasswordLevel: 2, Users: map[string]string{"DEMO": "opensesame"}})
	signOnPort := hostService(t, host.ServeSignOn, nil)
	r := &firstRun{listen: testkit.FreeAddr(t), console: testkit.FreeAddr(t), standIn: testkit.FreeAddr(t)}
	r.guide = &guide{t: t, dir: t.TempDir(), local: strings.NewReplacer(append(probeReplacements(hostAddr, signOnPort),
		// The host gets its signon_port without a new line, since explain prints line numbers.
		"ibmi:\n    address: ibmi.example.com\n    password_level: auto\n",
		fmt.Sprintf("ibmi: {\n    address: %q,\n    password_level: auto, signon_port: %s}\n", hostAddr, signOnPort),
		"ibmi.example.com:23", hostAddr, "ibmi.example.com", hostAddr, "[::]:2323", r.listen, ":2323", r.listen,
		"127.0.0.1:9250", r.console, "127.0.0.1:2300", r.standIn,
		"10.20.0.0/16", "127.0.0.0/8", "10.20.0.9", "127.0.0.1",
		":50211", ":...", "41s", "...s", "A3CA4399AC4E3C30", "...", // These differ from run to run.
	)...)}
	r.instead = map[string]func(string) string{"openssl ": r.shell, "chmod ": r.shell}
	r.programs = map[string]func([]string) string{"tn5250proxy": r.tn5250proxy}
	r.blocks = map[string]func(string){"log": r.visit}
	r.follow("first-run.md")

	var got []string
	for _, s := range host.Sessions()[1:] { // The first is the probe's.
		got = append(got, strings.Join([]string{s.Device, s.Vars.Get("IBMCURLIB"), s.Password}, ","))
	}
	if want := []string{"MYPC,,clear", "MYPC,,clear", "WH001,WHLIB,substitute", "WH001,WHLIB,substitute"}; !slices.Equal(got, want) {
		t.Errorf("the host got %q, want %q", got, want)
	}
	r.tryStandIn()
}

// tryStandIn checks what the page says of the stand-in host, which is running, behind the reader's proxy.
func (r *firstRun) tryStandIn() {
	t := r.t
	p := start(t, fmt.Sprintf(`hosts: {ibmi: {address: %q, password_level: 2}}
listeners: [{listen: "127.0.0.1:0"}]
rules: [{device: "WH{001..250}", set: {IBMCURLIB: WHLIB}, password: substitute}]`, r.standIn))
	typed := emulate(t, p.addr, simclient.Config{}, "WH001")
	if err := errors.Join(typed.Enter("DEMO", "opensesame"), typed.WaitScreen(patience(t), "WHLIB"),
		typed.Enter("90"), typed.WaitScreen(patience(t), "Sign On")); err != nil {
		t.Fatal(err)
	}
	p.wait("startup", 1).want(t, "device", "WH001")

	emulate(t, p.addr, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "DEMO", Password: "opensesame"}, "Main Menu")
	p.wait("environ", 2).mentions(t, "sha1")
}
