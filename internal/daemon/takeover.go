package daemon

import (
	"fmt"
	"io"
	"net"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// handOverVariable tells a process that it has been started for an upgrade. Its link to the old
// process is then file descriptor 3.
const handOverVariable = "TN5250PROXY_HANDOVER"

// FindOldProcess returns the link to the proxy that has started this process to take its
// place, or nil if none has.
func FindOldProcess() (*handover.Link, error) {
	if os.Getenv(handOverVariable) == "" {
		return nil, nil
	}
	_ = os.Unsetenv(handOverVariable) // fails only for a bad name
	file := os.NewFile(3, "old process")
	defer file.Close()
	conn, err := net.FileConn(file)
	link, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, fmt.Errorf("%s is set, but no proxy has started this one (%w)", handOverVariable, err)
	}
	return handover.NewLink(link), nil
}

// TakeOver is [Start] for the new process of an upgrade. If it fails, it has told the old process why,
// and the old process goes on serving.
func TakeOver(old *handover.Link, p *policy.Policy, version string, stderr io.Writer) (*Daemon, error) {
	from, err := old.Greet(p, version)
	if err != nil {
		old.Fail(err)
		return nil, err
	}
	return start(p, version, stderr, from)
}

// takeOver starts d's server with the listeners and sessions of the old process.
func (d *Daemon) takeOver(cfg proxy.Config, from *handover.Received) (Upgrade, error) {
	for _, p := range from.Policies {
		_ = d.names.resolver.Apply(p) // gives it the addresses of the host names that the current policy has too
	}
	moved, left, err := proxy.TakeOver(cfg, from, program{d}, d.server.Store)
	for _, spare := range from.Listeners {
		for _, l := range spare {
			l.Close()
		}
	}
	return Upgrade{OK: true, PID: os.Getpid(), Version: d.version, Sessions: moved, Waiting: left}, err
}
