package daemon

import (
	"errors"
	"os"
	"regexp"
)

// machinePIDNamespace is the name that Linux gives to the PID namespace that it boots with.
const machinePIDNamespace = "pid:[4026531836]"

var (
	firstParent = os.Getppid()
	// A status file gives the parent's id, and this process's own id in its innermost namespace.
	processIDs = regexp.MustCompile(`(?ms)^PPid:\t(\d+)$.*^NSpid:[\t\d]*\t(\d+)$`)
	// These programs run a whole system, and do not exit when a service does.
	systemInit = regexp.MustCompile(`^(/usr)?(/sbin/|/lib/systemd/)?(init|systemd)[\x00 ]`)
)

// checkContainer returns an error if this process's container may end when it exits.
// Linux then kills everything in the container, the new process included.
func checkContainer() error {
	namespace, err := os.Readlink("/proc/self/ns/pid")
	contained := err == nil && namespace != machinePIDNamespace
	if os.Getpid() == 1 || contained && mayBeAwaited() {
		return errors.New("the proxy is its container's main process or was started by it, so the container could end with the old process; " +
			"restart the container, or run two proxies behind a load balancer")
	}
	return nil
}

// mayBeAwaited reports whether process 1 may be waiting for this process to exit, directly or through
// scripts.
func mayBeAwaited() bool {
	if os.Getppid() != firstParent { // The container has outlived whatever started this process.
		return false
	}
	for pid := "self"; pid != "0"; { // A parent outside the container has the id 0.
		status, _ := os.ReadFile("/proc/" + pid + "/status") //nolint:gosec // pid is "self", or digits from the kernel
		ids := processIDs.FindStringSubmatch(string(status))
		if ids == nil { // The packaged unit hides other users' processes.
			return !underSystemd()
		}
		if ids[2] == "1" {
			// If the command cannot be read, it is not known to be safe.
			command, _ := os.ReadFile("/proc/" + pid + "/cmdline") //nolint:gosec // as above
			return !systemInit.Match(command)
		}
		pid = ids[1]
	}
	return false
}
