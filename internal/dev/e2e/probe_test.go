package e2e

import (
	"crypto/tls"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func probeSays(t *testing.T, r result, code int, texts ...string) {
	t.Helper()
	out := r.stdout + r.stderr
	t.Log(out)
	if r.code != code || strings.ContainsAny(out, "\x1b\r\a") {
		t.Errorf("exit code %d, want %d and no control characters", r.code, code)
	}
	for _, text := range texts {
		if !strings.Contains(out, text) {
			t.Errorf("no %q in the output", text)
		}
	}
}

func TestProbe(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	secure := &tls.Config{Certificates: []tls.Certificate{ca.Issue(t, "ibmi\x1b[2J\r\n", "ibmi.test").Certificate}}
	for name, tt := range map[string]struct {
		config *tls.Config
		flags  []string
		want   string
	}{
		"plain":      {nil, nil, "in clear"},
		"finds TLS":  {secure, []string{"--timeout", "3s"}, "Trusted         NO"},
		"wrong name": {secure, []string{"--ca", ca.CertFile}, "--server-name"},
		"trusted":    {secure, []string{"--ca", ca.CertFile, "--server-name", "ibmi.test"}, "Trusted         yes"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, host := t.TempDir(), simhost.New(simhost.Config{PasswordLevel: 3})
			args := []string{"probe", "127.0.0.1:" + hostService(t, host.Serve, tt.config), "--signon-port", hostService(t, host.ServeSignOn, tt.config)}
			r := run(t, dir, append(args, tt.flags...)...)
			probeSays(t, r, 0, tt.want, "NEW-ENVIRON", "with a seed", "system SIMHOST", "Password level  3", "Sign On")
			for _, s := range host.Sessions() {
				if s.Vars.Get("USER")+s.Vars.Get("IBMSUBSPW") != "" {
					t.Errorf("the probe sent credentials: %q", s.Vars)
				}
			}
			_, text, _ := strings.Cut(r.stdout, "\n# A config")
			text = "#" + text
			writeFile(t, filepath.Join(dir, "policy.yaml"), text)
			if r := run(t, dir, "check", "--config", "policy.yaml"); r.code != 0 || strings.Contains(r.stdout+r.stderr, "warning:") {
				t.Fatalf("check says %+v", r)
			}
			p := start(t, strings.Replace(text, `"127.0.0.1:2323"`, "127.0.0.1:0", 1))
			p.wait("host.password_level", 1).want(t, "password_level", "3")
			emulate(t, p.addr, simclient.Config{}, "Sign On")
		})
	}
}

func TestProbeTrouble(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, telnet := simulate(t, simhost.Config{Opening: simhost.NoEnviron})
	other := hostService(t, func(l net.Listener) error {
		for {
			conn, err := l.Accept()
			if err != nil {
				return err
			}
			_, _ = conn.Write([]byte("SSH-2.0\x1b]0;x\a\r\n"))
			conn.Close()
		}
	}, nil)
	probe := func(args ...string) result {
		return run(t, dir, append([]string{"probe", "--signon-port", other}, args...)...)
	}

	probeSays(t, probe("127.0.0.1:"+other), 1, "SSH-2.0", "not a Telnet server")
	probeSays(t, probe(listen(t).addr, "--timeout", "200ms"), 1, "no answer in time")
	probeSays(t, probe(telnet, "--tls"), 1, "does not speak TLS")
	probeSays(t, probe(telnet, "--ca", "absent.pem"), 1, "absent.pem")
	probeSays(t, probe(), 2, "takes one host")

	probeSays(t, probe(telnet, "--output", "new.yaml"), 0, "not taken", "Password level  not known", "Saved")
	probeSays(t, run(t, dir, "check", "--config", "new.yaml"), 0)
	writeFile(t, filepath.Join(dir, "new.yaml"), "mine")
	_, exists := os.OpenFile(filepath.Join(dir, "new.yaml"), os.O_CREATE|os.O_EXCL, 0o600)
	probeSays(t, probe(telnet, "--output", "new.yaml"), 1, systemWords(t, exists), "listeners:")
	if data, _ := os.ReadFile(filepath.Join(dir, "new.yaml")); string(data) != "mine" {
		t.Errorf("the file now holds %q", data)
	}
}
