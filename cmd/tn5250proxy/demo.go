package main

import (
	"cmp"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/demo"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
)

const demoProxyAddr, demoHostAddr = "127.0.0.1:2323", "127.0.0.1:2300"

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:      "demo",
		Usage:     "show the proxy at work in front of a simulated IBM i",
		UsageText: "tn5250proxy demo [--serve [--listen ADDR] [--console ADDR] [--no-browser] | --host-only [--listen ADDR]]",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "serve", Usage: "stay up, with the console and live traffic, for your own emulator", DisableDefaultText: true},
			&cli.BoolFlag{Name: "host-only", Usage: "run only the simulated IBM i, for your own proxy to connect to", DisableDefaultText: true},
			&cli.StringFlag{Name: "listen", Usage: "with --serve or --host-only, accept clients on `ADDR`", DefaultText: demoProxyAddr + ", or " + demoHostAddr + " with --host-only"},
			&cli.StringFlag{Name: "console", Usage: "with --serve, serve the console on the loopback `ADDR`", Value: "127.0.0.1:0", DefaultText: "a free port"},
			&cli.BoolFlag{Name: "no-browser", Usage: "with --serve, do not open the console in a browser", DisableDefaultText: true},
		},
		Action: runDemo,
	}
}

func runDemo(c *cli.Context) error {
	serve, hostOnly := c.Bool("serve"), c.Bool("host-only")
	switch {
	case c.Args().Present():
		return usageError("demo takes no arguments")
	case serve && hostOnly:
		return usageError("give either --serve or --host-only")
	case c.IsSet("listen") && !serve && !hostOnly:
		return usageError("--listen goes with --serve or --host-only")
	case (c.IsSet("console") || c.IsSet("no-browser")) && !serve:
		return usageError("--console and --no-browser go with --serve")
	case !serve && !hostOnly:
		return demo.Run(c.Context, c.App.Writer)
	}

	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	if hostOnly {
		return demo.ServeHost(ctx, cmp.Or(c.String("listen"), demoHostAddr), c.App.Writer)
	}
	opts := demo.Options{Listen: cmp.Or(c.String("listen"), demoProxyAddr), Console: c.String("console")}
	if !c.Bool("no-browser") && progress.IsTerminal(os.Stdout) {
		opts.Open = demo.OpenBrowser
	}
	return demo.Serve(ctx, opts, c.App.Writer)
}
