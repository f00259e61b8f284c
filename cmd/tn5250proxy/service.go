package main

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/winservice"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func serviceCommand() *cli.Command {
	return &cli.Command{
		Name:      "service",
		Usage:     "install and control the proxy as a service (Windows)",
		UsageText: "tn5250proxy service install --config FILE\ntn5250proxy service start|stop|reload|status|uninstall",
		Description: "The service starts at boot under an account of its own, and is restarted after a failure.\n" +
			"install, start and reload check the policy, and let that account use the files that the policy names.\n" +
			"All but status need an administrator's rights. status fails unless the service is running.",
		Flags:  []cli.Flag{policyFileFlag()},
		Action: service,
	}
}

func service(c *cli.Context) error {
	m, err := winservice.NewManager()
	if err != nil {
		return err
	}
	m.Out, m.Err = c.App.Writer, c.App.ErrWriter
	m.Load = func(path string) (*policy.Policy, error) { return servicePolicy(c, path) }
	verb, path := c.Args().First(), c.String("config")
	act := map[string]func() error{
		"install":   func() error { return installService(m, path) },
		"uninstall": m.Uninstall,
		"start":     m.Start,
		"stop":      m.Stop,
		"reload":    m.Reload,
		"status":    func() error { return serviceStatus(m) },
		"run":       func() error { return runService(path) }, // Windows starts the service with this command.
	}[verb]
	needsPolicy := verb == "install" || verb == "run"
	switch {
	case act == nil || c.NArg() != 1:
		return usageError("name one of install, start, stop, reload, status and uninstall")
	case needsPolicy && path == "":
		return usageError("service %s needs --config FILE", verb)
	case !needsPolicy && path != "":
		return usageError("service %s takes no --config; the service keeps the policy file that it was installed with", verb)
	}
	return act()
}

func installService(m *winservice.Manager, policyPath string) error {
	program, err := os.Executable()
	if err != nil {
		return fmt.Errorf("find this program: %w", err)
	}
	return m.Install(program, policyPath)
}

func serviceStatus(m *winservice.Manager) error {
	running, err := m.Status()
	if err == nil && !running {
		return cli.Exit("", exitFailure)
	}
	return err
}

func runService(policyPath string) error {
	return winservice.Run(func() (winservice.Proxy, error) {
		p, err := policy.Load(policyPath)
		if err != nil {
			return nil, err
		}
		if err := winservice.CheckLog(p); err != nil {
			return nil, err
		}
		keepCrashReports(p.Log.File + ".crash")
		return daemon.Start(p, buildVersion(), io.Discard)
	})
}

// keepCrashReports makes the runtime append the report of a crash to a file, because a service has no standard
// error. If the file cannot be opened, the proxy runs without it.
func keepCrashReports(path string) {
	if file, err := osfile.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND); err == nil {
		_ = debug.SetCrashOutput(file, debug.CrashOptions{}) // The runtime duplicates the handle.
		file.Close()
	}
}

// servicePolicy checks a policy as the check command does, and prints its problems.
func servicePolicy(c *cli.Context, path string) (*policy.Policy, error) {
	if err := c.Set("config", path); err != nil {
		return nil, err
	}
	p, err := readPolicy(c)
	if err != nil {
		return nil, err
	}
	p = withLookups(c, p)
	warnings, err := checkMachine(c, p)
	for _, warning := range warnings {
		fmt.Fprintln(c.App.ErrWriter, warning)
	}
	return p, err
}
