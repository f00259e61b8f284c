package e2e

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestExitCodes(t *testing.T) {
	t.Parallel()
	dir, h := t.TempDir(), listen(t)
	writeFile(t, filepath.Join(dir, "good.yaml"), config(h.addr, pooled))
	writeFile(t, filepath.Join(dir, "bad.yaml"), config(h.addr, "rules: [{name: r, devise: X}]"))
	taken := listen(t).addr
	for _, tt := range []struct {
		args string
		code int
		want string // on standard output after success, else on standard error
	}{
		{"--version", 0, "tn5250proxy "},
		{"--help", 0, "explain"},
		{"check --config good.yaml", 0, "good.yaml"},
		{"explain --config good.yaml --client 127.0.0.1", 0, "AB01D"},
		{"check --config bad.yaml", 1, "bad.yaml:5:19"},
		{"run --config bad.yaml", 1, "bad.yaml:5:19"},
		{"run --config missing.yaml", 1, "missing.yaml"},
		{"run --listen " + taken + " --host " + h.addr, 1, taken},
		{"run", 2, "--config"},
		{"run --listen 127.0.0.1:0", 2, "--host"},
		{"check --frobnicate", 2, "frobnicate"},
		{"check --config good.yaml stray", 2, "no arguments"},
		{"explain --config good.yaml --client nowhere", 2, "IP address"},
		{"frobnicate", 2, "frobnicate"},
	} {
		r := run(t, dir, strings.Fields(tt.args)...)
		said, other := r.stdout, r.stderr
		if tt.code != 0 {
			said, other = other, said
		}
		if r.code != tt.code || !strings.Contains(said, tt.want) || other != "" {
			t.Errorf("%s: got %+v, want exit %d and %q", tt.args, r, tt.code, tt.want)
		}
	}
}

func TestRunWithNoFileUntilSignalled(t *testing.T) {
	t.Parallel()
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		h := listen(t)
		p := startArgs(t, "run", "--listen", "127.0.0.1:0", "--host", h.addr)
		l := h.connect(t, p.addr)
		if !onWindows {
			p.signal(syscall.SIGHUP) // nothing to reload, and no reason to die
		}
		l.pass("H fffd18", "C fffb18")

		p.stop(sig)
		l.client.expectEOF()
		l.host.expectEOF()
		p.wait("session.end", 1).want(t, "closed_by", "proxy")
	}
}
