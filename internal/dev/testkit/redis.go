package testkit

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A Redis is a real server on a loopback port of its own. It saves nothing, and
// is killed when its test ends.
type Redis struct {
	Addr string

	tb     testing.TB
	config string // the file's path
	args   []string
	cmd    *exec.Cmd
}

// StartRedis starts a server, or calls Missing. Config is more lines for its
// configuration file, in which PORT stands for its port.
func StartRedis(tb testing.TB, config ...string) *Redis {
	tb.Helper()
	return startRedis(tb, config)
}

// StartSentinel is StartRedis for a sentinel.
func StartSentinel(tb testing.TB, config ...string) *Redis {
	tb.Helper()
	return startRedis(tb, config, "--sentinel")
}

func startRedis(tb testing.TB, config []string, args ...string) *Redis {
	tb.Helper()
	r := &Redis{Addr: FreeAddr(tb), tb: tb, config: filepath.Join(tb.TempDir(), "redis.conf"), args: args}
	_, port, _ := net.SplitHostPort(r.Addr)
	text := "bind 127.0.0.1\nport PORT\nsave \"\"\nlogfile redis.log\n" + strings.Join(config, "\n") + "\n"
	if err := os.WriteFile(r.config, []byte(strings.ReplaceAll(text, "PORT", port)), 0o600); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(r.Kill)
	r.Start()
	return r
}

// Start starts a killed server again, empty, and waits until it listens.
func (r *Redis) Start() {
	r.tb.Helper()
	cmd := exec.Command(NeedProgram(r.tb, "redis-server"), append([]string{r.config}, r.args...)...)
	cmd.Dir = filepath.Dir(r.config)
	log := filepath.Join(cmd.Dir, "redis.log")
	_ = os.Remove(log) // there is none the first time
	if err := cmd.Start(); err != nil {
		r.tb.Fatal(err)
	}
	r.cmd = cmd
	Eventually(r.tb, "redis-server to listen", func() bool {
		text, _ := os.ReadFile(log)
		if strings.Contains(string(text), "aborting") {
			r.tb.Fatalf("redis-server did not start:\n%s", text)
		}
		return strings.Contains(string(text), "Ready to accept") || strings.Contains(string(text), "+monitor")
	})
}

// Signal sends the server a signal.
func (r *Redis) Signal(sig os.Signal) {
	r.tb.Helper()
	if err := r.cmd.Process.Signal(sig); err != nil {
		r.tb.Fatal(err)
	}
}

// Kill ends the server without warning, if it runs.
func (r *Redis) Kill() {
	if r.cmd != nil {
		_ = r.cmd.Process.Kill() // it may have failed to start
		_ = r.cmd.Wait()         // which reports the signal
		r.cmd = nil
	}
}
