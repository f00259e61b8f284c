package main

import (
	"fmt"
	"io"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:      "run",
		Usage:     "relay sessions, rewrite them by policy and log what happens",
		UsageText: "tn5250proxy run --config FILE [--trial]\ntn5250proxy run --listen ADDR --host ADDR",
		Flags: []cli.Flag{
			policyFileFlag(),
			&cli.BoolFlag{Name: "trial", Usage: "log what the policy would do, but change and refuse nothing", DisableDefaultText: true},
			&cli.StringFlag{Name: "listen", Usage: "without a policy file: accept clients on `ADDR`, such as :2323"},
			&cli.StringFlag{Name: "host", Usage: "without a policy file: relay them to the IBM i at `ADDR`"},
		},
		Action: run,
	}
}

func run(c *cli.Context) error {
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the sessions
	old, err := daemon.FindOldProcess()
	if err != nil {
		return err
	}
	p, err := policyToRun(c, old)
	if err != nil {
		return err
	}
	signals := catchSignals()
	stderr := c.App.ErrWriter
	var d *daemon.Daemon
	if old != nil {
		if d, err = daemon.TakeOver(old, p, buildVersion(), stderr); err != nil {
			return cli.Exit("", exitFailure) // the old process logs why
		}
	} else {
		d, err = daemon.Start(p, buildVersion(), stderr)
		if err == nil && p.Log.File != "" {
			go printStartup(stderr, p, d)
		}
	}
	if err == nil {
		err = serve(c.Context, d, signals)
	}
	if err != nil {
		reportFatal(stderr, p.Log, err)
		return cli.Exit("", exitFailure)
	}
	return nil
}

// printStartup tells the person who started the proxy that it is listening. It is for a proxy whose log goes
// to a file, which would otherwise print nothing.
func printStartup(w io.Writer, p *policy.Policy, d *daemon.Daemon) {
	for _, warning := range p.Warnings {
		fmt.Fprintln(w, warning)
	}
	var addrs []string
	for _, addr := range d.Addrs() {
		addrs = append(addrs, addr.String())
	}
	fmt.Fprintf(w, "listening on %s; events go to %s\n", strings.Join(addrs, ", "), p.Log.File)
}

func policyToRun(c *cli.Context, old *handover.Link) (*policy.Policy, error) {
	listen, host := c.String("listen"), c.String("host")
	direct := listen != "" || host != ""
	switch {
	case c.IsSet("config") && direct:
		return nil, usageError("give either --config, or --listen and --host")
	case c.IsSet("config"):
		p, err := loadPolicyFor(c, old)
		if err == nil && c.Bool("trial") {
			p = p.OnTrial()
		}
		return p, err
	case c.Bool("trial"):
		return nil, usageError("--trial needs a policy to try; add --config FILE")
	case listen == "" || host == "" || c.Args().Present():
		return nil, usageError("run needs --config FILE, or --listen ADDR and --host ADDR")
	}
	p, err := policy.Direct(listen, host)
	if err != nil {
		return nil, usageError("%v", err)
	}
	return p, nil
}

// loadPolicyFor loads the policy. In an upgrade, it sends any mistakes to the old process and does not print
// them, because standard error may be the JSON log.
func loadPolicyFor(c *cli.Context, old *handover.Link) (*policy.Policy, error) {
	if old == nil {
		return loadPolicy(c)
	}
	p, err := policy.Load(c.String("config"))
	if err != nil {
		old.Decline(fmt.Errorf("it rejects the policy: %w", err))
		return nil, cli.Exit("", exitFailure)
	}
	return p, nil
}

// reportFatal reports the error that ends the proxy. It waits at most a second, because w may be the very
// output that has stalled.
func reportFatal(w io.Writer, log policy.Log, err error) {
	written := make(chan struct{})
	go func() {
		if !daemon.LogFailure(w, log, err) {
			fmt.Fprintf(w, "tn5250proxy: %v\n", err)
		}
		close(written)
	}()
	select {
	case <-written:
	case <-time.After(time.Second):
	}
}
