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
		UsageText: "tn5250proxy run --config FILE\ntn5250proxy run --listen ADDR --host ADDR",
		Flags: []cli.Flag{
			policyFileFlag(),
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
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)

	d, err := daemon.Start(p, c.App.ErrWriter)
	if err != nil {
		return err
	}
	if p.Log.File != "" {
		go fmt.Fprintf(c.App.ErrWriter, "listening on %v; events go to %s\n", d.Addrs(), p.Log.File)
	}
	for <-signals == syscall.SIGHUP {
		d.Reload()
	}
	now, cancel := context.WithCancel(c.Context)
	cancel()
	if err := d.Stop(now); err != nil {
		lastWords(c.App.ErrWriter, err)
		return cli.Exit("", exitFailure)
	}
	return nil
}

func policyToRun(c *cli.Context) (*policy.Policy, error) {
	listen, host := c.String("listen"), c.String("host")
	switch direct := listen != "" || host != ""; {
	case c.IsSet("config") && direct:
		return nil, usageError("give either --config, or --listen and --host")
	case c.IsSet("config"):
		return checkedPolicy(c)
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
func lastWords(w io.Writer, err error) {
	written := make(chan struct{})
	go func() {
		fmt.Fprintf(w, "tn5250proxy: %v\n", err)
		close(written)
	}()
	select {
	case <-written:
	case <-time.After(time.Second):
	}
}
