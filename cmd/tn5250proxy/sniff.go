package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/pcap"
)

func sniffCommand() *cli.Command {
	return &cli.Command{
		Name:      "sniff",
		Usage:     "dissect the traffic on a network interface as it passes (Linux)",
		UsageText: "tn5250proxy sniff --interface NAME [--port N] [--json] [--screens] [--html FILE] [--spool DIR]",
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "interface", Aliases: []string{"i"}, Usage: "listen on the interface `NAME`, or on \"any\""},
			&cli.StringFlag{Name: "port", Usage: "only TCP to or from port `N`, outside tunnels"},
			&cli.BoolFlag{Name: "promiscuous", Usage: "also take frames for other machines, as on a mirror port", DisableDefaultText: true},
		}, pipelineFlags()...),
		Action: sniff,
	}
}

func sniff(c *cli.Context) error {
	options := pcap.SniffOptions{Interface: c.String("interface"), Promiscuous: c.Bool("promiscuous")}
	switch {
	case runtime.GOOS != "linux": // This comes first, so that nobody looks up an interface's name in vain.
		return errors.New(`sniff works only on Linux; capture with Wireshark or tcpdump, and give the file to "tn5250proxy dissect"`)
	case c.Args().Present():
		return usageError("sniff takes no arguments; name the interface with --interface")
	case options.Interface == "":
		return usageError("sniff needs --interface NAME")
	case c.IsSet("port"):
		port, err := strconv.ParseUint(c.String("port"), 10, 16)
		if err != nil || port == 0 {
			return usageError("--port takes a number from 1 to 65535, not %q", c.String("port"))
		}
		options.Port = uint16(port)
	}
	pipeline, err := newPipeline(c, true)
	if err != nil {
		return err
	}
	sniffer, err := pcap.Sniff(options)
	if err != nil {
		return err
	}
	defer sniffer.Close()

	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends even a stalled write
	fmt.Fprintf(c.App.ErrWriter, "sniffing on %s; press Ctrl-C to stop\n", options.Interface)
	return pipeline.Follow(ctx, sniffer)
}
