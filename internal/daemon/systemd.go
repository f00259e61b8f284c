package daemon

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// statusInterval is the longest time between two reports of the status.
const statusInterval = 5 * time.Second

// A notifier keeps systemd informed, by sd_notify(3). Outside a unit it says nothing.
type notifier struct {
	check func() (sessions int)
	done  chan struct{}

	mu       sync.Mutex // held while sending, so that nothing says READY after STOPPING
	sessions int
	remark   string // a note on the last reload, for the status
	draining bool
	passed   bool // an upgrade has made another process the main one
}

func underSystemd() bool { return os.Getenv("NOTIFY_SOCKET") != "" }

// startNotifier feeds the watchdog each time that check returns, so a check that hangs gets
// the service restarted.
func startNotifier(check func() (sessions int)) *notifier {
	n := &notifier{check: check, done: make(chan struct{})}
	if underSystemd() {
		go n.watch()
	}
	return n
}

func (n *notifier) watch() {
	interval := statusInterval
	var alive []string
	if limit, _ := systemd.SdWatchdogEnabled(false); limit > 0 {
		interval, alive = min(interval, limit/3), []string{systemd.SdNotifyWatchdog}
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-n.done:
			return
		case <-ticker.C:
		}
		sessions := n.check()
		n.mu.Lock()
		n.sessions = sessions
		n.send(alive...)
		n.mu.Unlock()
	}
}

func (n *notifier) ready() { n.announce(systemd.SdNotifyReady) }

func (n *notifier) reloading() {
	n.announce(systemd.SdNotifyReloading, systemd.SdNotifyMonotonicUsec())
}

func (n *notifier) announce(lines ...string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.draining {
		n.send(lines...)
	}
}

// reloaded keeps in the status whatever of r needs an administrator.
func (n *notifier) reloaded(r policy.Reload) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case r.Policy == nil:
		n.remark = "; the policy file has a mistake, and the last good one is in force"
	case r.Restart != nil:
		n.remark = "; a change to the policy awaits an upgrade or a restart"
	default:
		n.remark = ""
	}
}

// stopping asks for time, since limits.drain may exceed the unit's TimeoutStopSec.
func (n *notifier) stopping(within time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.draining = true
	n.send(systemd.SdNotifyStopping, fmt.Sprintf("EXTEND_TIMEOUT_USEC=%d", within.Microseconds()))
}

// passOn tells systemd that another process is now the service's main process. The notifier sends
// nothing after that.
func (n *notifier) passOn(pid int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.send(fmt.Sprintf("MAINPID=%d", pid), systemd.SdNotifyWatchdog)
	n.passed = true
	n.close()
}

func (n *notifier) close() { close(n.done) }

// send sends lines and the status. The caller holds n.mu.
func (n *notifier) send(lines ...string) {
	if n.passed {
		return
	}
	state := "Serving"
	if n.draining {
		state = "Draining"
	}
	status := fmt.Sprintf("STATUS=%s; sessions: %d%s", state, n.sessions, n.remark)
	_, _ = systemd.SdNotify(false, strings.Join(append(lines, status), "\n")) // if this fails, systemd's own timeouts apply
}
