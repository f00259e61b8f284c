package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/demo"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
)

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:      "demo",
		Usage:     "show the proxy at work in front of a simulated IBM i",
		UsageText: "tn5250proxy demo [--serve [--listen ADDR] [--console ADDR] [--no-browser]]",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "serve", Usage: "stay up, with the console and live traffic, for your own emulator", DisableDefaultText: true},
			&cli.StringFlag{Name: "listen", Usage: "with --serve, accept clients on `ADDR`", Value: "127.0.0.1:2323"},
			&cli.StringFlag{Name: "console", Usage: "with --serve, serve the console on the loopback `ADDR`", Value: "127.0.0.1:0", DefaultText: "a free port"},
			&cli.BoolFlag{Name: "no-browser", Usage: "with --serve, do not open the console in a browser", DisableDefaultText: true},
		},
		Action: func(c *cli.Context) error {
			switch {
			case c.Args().Present():
				return usageError("demo takes no arguments")
			case c.Bool("serve"):
				ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
				defer stop()
				opts := demo.Options{Listen: c.String("listen"), Console: c.String("console")}
				if !c.Bool("no-browser") && progress.IsTerminal(os.Stdout) {
					opts.Open = demo.OpenBrowser
				}
				return demo.Serve(ctx, opts, c.App.Writer)
			case c.IsSet("listen"):
				return usageError("--listen goes with --serve")
			case c.IsSet("console"), c.IsSet("no-browser"):
				return usageError("--console and --no-browser go with --serve")
			default:
				return demo.Run(c.Context, c.App.Writer)
			}
		},
	}
}
