package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/demo"
)

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:      "demo",
		Usage:     "show the proxy at work in front of a simulated IBM i",
		UsageText: "tn5250proxy demo [--serve [--listen ADDR]]",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "serve", Usage: "stay up for your own emulator", DisableDefaultText: true},
			&cli.StringFlag{Name: "listen", Usage: "with --serve, accept clients on `ADDR`", Value: "127.0.0.1:2323"},
		},
		Action: func(c *cli.Context) error {
			switch {
			case c.Args().Present():
				return usageError("demo takes no arguments")
			case c.Bool("serve"):
				ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
				defer stop()
				return demo.Serve(ctx, c.String("listen"), c.App.Writer)
			case c.IsSet("listen"):
				return usageError("--listen goes with --serve")
			default:
				return demo.Run(c.Context, c.App.Writer)
			}
		},
	}
}
