package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A linuxMachine is the one in the guide "Run the proxy as a Linux service", with its folders under a temporary one.
// It has no systemd and no apt. In their place it runs the commands of the packaged unit and of the package's
// install script. TestLinuxRelease, in internal/dev/release, runs the package under a real systemd.
type linuxMachine struct {
	*guide
	service *unit
	mainPID int
	status  string // the last that the service has reported
}

// packaged returns a file of the package, with this machine's paths.
func (m *linuxMachine) packaged(name string) string {
	return m.local.Replace(contentOf(m.t, filepath.Join(testkit.ModuleRoot(m.t), "internal/dev/release/package", name)))
}

// commandsIn returns what the pattern's group matches in a file of the package.
func (m *linuxMachine) commandsIn(name, pattern string) (commands []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(m.packaged(name), -1) {
		commands = append(commands, match[1])
	}
	if len(commands) == 0 {
		m.t.Fatalf("%s has nothing like %s", name, pattern)
	}
	return commands
}

// shell runs a command that must succeed, and returns its output.
func (m *linuxMachine) shell(line string) string {
	cmd := exec.CommandContext(patience(m.t), "sh", "-c", line)
	cmd.Dir = m.dir
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0", fmt.Sprint("MAINPID=", m.mainPID),
		"PATH="+filepath.Join(m.dir, "usr/bin")+":"+os.Getenv("PATH"))
	out, err := cmd.CombinedOutput()
	if err != nil {
		m.t.Fatalf("%s: %v\n%s", line, err, out)
	}
	return string(out)
}

// install puts the program and the packaged policy in place, and makes the folders that systemd would.
func (m *linuxMachine) install() {
	m.shell("mkdir -p usr/bin etc/tn5250proxy var/log/tn5250proxy var/lib/tn5250proxy root")
	if err := os.Symlink(binary, filepath.Join(m.dir, "usr/bin/tn5250proxy")); err != nil {
		m.t.Fatal(err)
	}
	writeFile(m.t, filepath.Join(m.dir, "etc/tn5250proxy/policy.yaml"), m.packaged("policy.yaml"))
}

// reinstall runs the command with which the package upgrades a running service. The program stays the same build.
func (m *linuxMachine) reinstall() string {
	return m.shell(m.commandsIn("postinstall.sh", `(tn5250proxy upgrade .*) \|\|`)[0])
}

func (m *linuxMachine) systemctl(verb string) string {
	switch verb {
	case "start":
		m.startService()
	case "reload":
		for _, line := range m.commandsIn("tn5250proxy.service", `(?m)^ExecReload=(.*)`) {
			m.shell(line)
		}
		m.service.logged("policy.reload").want(m.t, "ok", "true")
	case "show":
		testkit.Eventually(m.t, "the status to count a session", func() bool {
			m.readReports()
			return strings.HasSuffix(m.status, " 1")
		})
		return m.status
	default:
		m.t.Fatalf("no test runs systemctl %s", verb)
	}
	return ""
}

// startService runs the unit's ExecStart, and waits until the proxy reports that it is ready.
func (m *linuxMachine) startService() {
	address := &net.UnixAddr{Net: "unixgram", Name: fmt.Sprintf("@tn5250proxy-test-%d-%p", os.Getpid(), m)}
	socket, err := net.ListenUnixgram(address.Net, address)
	if err != nil {
		m.t.Fatal(err)
	}
	m.t.Cleanup(func() { socket.Close() })
	words := strings.Fields(m.commandsIn("tn5250proxy.service", `(?m)^ExecStart=(.*)`)[0])
	cmd := command(m.t.Context(), m.t, m.dir, words[1:]...)
	cmd.Path, cmd.Args[0] = words[0], words[0]
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+address.Name, "WATCHDOG_USEC=300000", "WATCHDOG_PID=") // for frequent reports
	m.service = &unit{t: m.t, dir: filepath.Join(m.dir, "var/log/tn5250proxy"), cmd: cmd, heard: make(chan string, 10_000)}
	go m.service.hear(socket)
	if err := cmd.Start(); err != nil {
		m.t.Fatal(err)
	}
	m.mainPID = cmd.Process.Pid
	m.t.Cleanup(m.killService)
	m.service.reports("READY=1")
}

// readReports notes the status and the main process, as systemd does.
func (m *linuxMachine) readReports() {
	for len(m.service.heard) > 0 {
		for line := range strings.SplitSeq(<-m.service.heard, "\n") {
			switch key, value, _ := strings.Cut(line, "="); key {
			case "STATUS":
				m.status = value
			case "MAINPID":
				m.mainPID, _ = strconv.Atoi(value) // The wait in awaitNewProcess notices a bad one.
			}
		}
	}
}

// awaitNewProcess waits until the service has named a new main process, and the old one has exited.
func (m *linuxMachine) awaitNewProcess() {
	old := m.mainPID
	testkit.Eventually(m.t, "a new main process", func() bool {
		m.readReports()
		return m.mainPID != old && running(m.mainPID) && !running(old)
	})
}

func (m *linuxMachine) killService() {
	m.readReports()
	if m.mainPID > 0 {
		_ = syscall.Kill(m.mainPID, syscall.SIGKILL) // It may have exited.
	}
	testkit.Eventually(m.t, "the service to exit", func() bool { return !running(m.mainPID) })
	_ = m.service.cmd.Wait() // It was killed, or it exited after an upgrade.
}

func TestGuideLinuxService(t *testing.T) {
	t.Parallel()
	host, hostAddr := simulate(t, simhost.Config{PasswordLevel: 2, Users: map[string]string{"DEMO": "opensesame"}})
	root, listen := t.TempDir(), testkit.FreeAddr(t)
	m := &linuxMachine{guide: &guide{t: t, dir: root, local: strings.NewReplacer(append(probeReplacements(hostAddr, hostService(t, host.ServeSignOn, nil)),
		"--- /etc/", "--- etc/", "/etc/", root+"/etc/", "/var/", root+"/var/", "/usr/bin/", root+"/usr/bin/", "/root/", root+"/root/",
		"ibmi.example.com:23", hostAddr, "ibmi.example.com", hostAddr, `":2323"`, listen,
		"10.20.0.0/16", "127.0.0.0/8", "10.20.0.9", "127.0.0.1",
		// These differ from run to run.
		":50211", ":...", "4712", "...", "4790", "...", "4855", "...", "1.2.3", "...", "1.2.4", "...",
	)...)}}

	var terminal *simclient.Conn
	connect := func(screen, event string) func(string) string {
		return func(line string) string {
			if terminal != nil {
				terminal.Close()
				m.service.logged("session.end")
			}
			terminal = emulate(t, listen, simclient.Config{}, screen)
			m.service.logged(event)
			return line
		}
	}
	m.instead = map[string]func(string) string{
		`sudo grep '"event":"trial"'`:   connect("QPADEV", "trial"),
		`sudo grep '"event":"startup"'`: connect("WH001", "startup"),
	}
	m.programs = map[string]func([]string) string{
		"systemctl": func(args []string) string { return m.systemctl(args[0]) },
		"sudo": func(args []string) string {
			switch {
			case args[0] == "systemctl":
				return m.systemctl(args[1])
			case args[0] == "apt":
				defer m.awaitNewProcess()
				return m.reinstall()
			case args[0] == "grep":
				return m.shell(`grep '"` + args[1] + `"' ` + args[2]) // shellWords has taken off both kinds of quote.
			case args[1] == "upgrade":
				defer m.awaitNewProcess()
			}
			return m.shell(strings.Join(args, " "))
		},
	}
	// docs/deployment.md says that this test does not run these.
	notRun := []string{"go run ./internal/dev/release ", "sudo apt install ./dist/", "sudoedit ", "sudo systemctl enable "}
	m.blocks = map[string]func(string){"sh": func(lines string) {
		for line := range strings.Lines(lines) {
			if !slices.ContainsFunc(notRun, func(start string) bool { return strings.HasPrefix(line, start) }) {
				t.Errorf("no test runs %s", line)
			}
		}
	}}
	m.install()
	m.follow("linux-service.md")

	// The terminal's session has outlasted three upgrades.
	if err := terminal.Enter("DEMO", "opensesame"); err != nil {
		t.Fatal(err)
	}
	if err := terminal.WaitScreen(patience(t), "Main Menu"); err != nil {
		t.Errorf("%v\n%s", err, terminal.Screen())
	}
}
