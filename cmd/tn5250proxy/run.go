package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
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
	p, err := policyToRun(c)
	if err != nil {
		return err
	}
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the sessions
	// The handlers stay to the end, so that a late signal cannot spoil the exit status.
	stops, hangups := make(chan os.Signal, 2), make(chan os.Signal, 1)
	signal.Notify(stops, os.Interrupt, syscall.SIGTERM)
	signal.Notify(hangups, syscall.SIGHUP)

	stderr := c.App.ErrWriter
	d, err := daemon.Start(p, buildVersion(), stderr)
	if err == nil {
		if p.Log.File != "" {
			go greet(stderr, p, d)
		}
		err = serve(c.Context, d, stops, hangups)
	}
	if err != nil {
		lastWords(stderr, p.Log, err)
		return cli.Exit("", exitFailure)
	}
	return nil
}

// greet speaks to whoever started a proxy whose log goes elsewhere.
func greet(w io.Writer, p *policy.Policy, d *daemon.Daemon) {
	for _, warning := range p.Warnings {
		fmt.Fprintln(w, warning)
	}
	fmt.Fprintf(w, "listening on %v; events go to %s\n", d.Addrs(), p.Log.File)
}

// serve reloads d at each hangup, drains it at the first stop, and cuts the
// drain short at the second.
func serve(ctx context.Context, d *daemon.Daemon, stops, hangups <-chan os.Signal) error {
	ctx, hurry := context.WithCancel(ctx)
	defer hurry()
	go func() {
		for {
			select {
			case <-hangups:
				d.Reload()
			case <-ctx.Done():
				return
			}
		}
	}()
	<-stops
	go func() {
		select {
		case <-stops:
			hurry()
		case <-ctx.Done():
		}
	}()
	return d.Stop(ctx)
}

func policyToRun(c *cli.Context) (*policy.Policy, error) {
	listen, host := c.String("listen"), c.String("host")
	switch direct := listen != "" || host != ""; {
	case c.IsSet("config") && direct:
		return nil, usageError("give either --config, or --listen and --host")
	case c.IsSet("config"):
		p, err := loadPolicy(c)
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

// lastWords reports err without hanging on w, which may be the very output that
// has stalled.
func lastWords(w io.Writer, log policy.Log, err error) {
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
