// Package winservice installs the proxy as a Windows service, controls that service, and
// runs as it. What it decides is in portable files, and its calls to Windows are in the others.
package winservice

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// Name is the service's name, and its source in the event log.
	Name = osfile.Service
	// Account is the virtual account that Windows keeps for the service. It has no password.
	Account = `NT SERVICE\` + Name
)

const (
	// startTime is how long the service may take to start.
	startTime = 2 * time.Minute
	// flushTime is how long it may take to stop once the drain is over.
	flushTime = 30 * time.Second
)

var (
	errNeedsRights  = errors.New(`this needs an administrator's rights; open PowerShell or the Command Prompt with "Run as administrator", and give the command there`)
	errNotInstalled = errors.New("the service is not installed; install it with: tn5250proxy service install --config FILE")
	errInstalled    = errors.New(`the service is already installed; to change its program or policy file, run "tn5250proxy service uninstall" first`)
	errNotRunning   = errors.New("the service is not running; start it with: tn5250proxy service start")
)

// Unsupported returns what to use in place of the service on the system goos, or nil for Windows.
func Unsupported(goos string) error {
	switch goos {
	case "windows":
		return nil
	case "linux":
		return errors.New(`service is for Windows; on Linux, install the .deb or .rpm and use "systemctl start tn5250proxy", as docs/deployment.md describes`)
	case "darwin":
		return errors.New(`service is for Windows; on macOS, have launchd run "tn5250proxy run --config FILE"`)
	}
	return errors.New(`service is for Windows; have this system's supervisor run "tn5250proxy run --config FILE"`)
}

// CheckLog returns an error if p has no log file. A service has no standard error, so its
// events would be lost.
func CheckLog(p *policy.Policy) error {
	if p.Log.File != "" {
		return nil
	}
	return policy.Problems{p.MistakeAt("log.file", `a service has no console, so its events would be lost; add log: {file: logs\events.log}`)}
}

// A Manager carries out the service command.
type Manager struct {
	system system
	// Load returns the policy at an absolute path, once it has passed the checks of the check command.
	Load func(path string) (*policy.Policy, error)
	// Out is told what was done, and Err gets the warnings.
	Out, Err io.Writer
}

func (m *Manager) say(format string, args ...any) { fmt.Fprintf(m.Out, format+"\n", args...) }

func (m *Manager) warn(format string, args ...any) {
	fmt.Fprintf(m.Err, "warning: "+format+"\n", args...)
}
