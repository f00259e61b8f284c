package winservice

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// A system is what a [Manager] needs of Windows. Its methods return [errNeedsRights] and
// [errNotInstalled] where those apply.
type system interface {
	// checkRights tells whether this process may create and change services.
	checkRights() error
	// create makes the service, which starts at boot under its own account.
	create(registration) error
	// reportFailures gives the service its source in the event log, and a place for its last failure.
	reportFailures() error
	// restartOnFailure returns [errors.ErrUnsupported] if the system has no such setting.
	restartOnFailure() error
	// allowShutdown sets how long a machine that shuts down waits for the service.
	allowShutdown(time.Duration) error
	// remove undoes create and reportFailures.
	remove() error
	registration() (registration, error)

	start() error
	send(control) error
	// status also returns the failure that the service has recorded since it was last started.
	status() (status, error)
	// awaitExit waits a short time for the service's process to end, which frees the program's file.
	awaitExit(pid uint32)

	// isRemote reports whether a path is on another machine.
	isRemote(path string) bool
	security(path string) (security, error)
	// allow adds a grant to the access list of its path.
	allow(grant) (undo func() error, _ error)
	// accountName returns the name of a security identifier, or else the identifier.
	accountName(sid string) string
	// identities returns the security identifiers of the service, and of whoever runs this process.
	identities() (service, self string)
}

// A registration is what Windows starts: two absolute paths.
type registration struct{ program, policy string }

// arguments returns the service's command line, after the program.
func (r registration) arguments() []string { return []string{"service", "run", "--config", r.policy} }

// parseRegistration reads the words of a service's command line.
func parseRegistration(words []string) (registration, error) {
	if len(words) > 0 {
		r := registration{program: words[0], policy: words[len(words)-1]}
		if slices.Equal(words[1:], r.arguments()) {
			return r, nil
		}
	}
	return registration{}, fmt.Errorf(`a service named %s exists, but this program did not install it: it runs %s; remove it with "tn5250proxy service uninstall"`,
		Name, strings.Join(words, " "))
}

// A state has the number that Windows gives it.
type state uint32

const (
	stopped state = iota + 1
	starting
	stopping
	running
)

func (s state) String() string {
	switch s {
	case stopped:
		return "stopped"
	case starting:
		return "starting"
	case stopping:
		return "stopping"
	case running:
		return "running"
	}
	return "paused"
}

// A status is what a service tells Windows of itself.
type status struct {
	state state
	// While the service starts or stops, it counts up checkpoint at least once in each waitHint.
	checkpoint uint32
	waitHint   time.Duration

	pid     uint32
	failure string // why the service did not start, or could not stop cleanly
}

// A control is a request from Windows to the service.
type control int

const (
	controlStop     control = iota // Drain and stop. Windows sends it also before a shutdown.
	controlShutdown                // Stop now: the machine is going down within seconds.
	controlReload
)
