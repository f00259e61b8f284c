package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/probe"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func probeCommand() *cli.Command {
	return &cli.Command{
		Name:        "probe",
		Usage:       "look at a host without signing on, and print a config to start from",
		UsageText:   "tn5250proxy probe HOST[:PORT] [--ca FILE] [--output FILE]",
		Description: "Without a port, it tries TLS on 992 and then plain Telnet on 23. It sends no user and no password.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "tls", Usage: "use only TLS, or with --tls=false only plain Telnet", DefaultText: "find out"},
			&cli.StringFlag{Name: "ca", Usage: "use TLS, and trust the certificate authority in `FILE`", TakesFile: true},
			&cli.StringFlag{Name: "server-name", Usage: "use TLS, and expect `NAME` in the certificate", DefaultText: "HOST"},
			&cli.UintFlag{Name: "signon-port", Usage: "ask the sign-on server on `PORT` for the password level", DefaultText: "8476, or 9476 with TLS"},
			&cli.DurationFlag{Name: "timeout", Usage: "wait this `TIME` for each answer of the Telnet server", Value: 10 * time.Second},
			&cli.StringFlag{Name: "output", Usage: "save the config as `FILE`, which must be new", TakesFile: true},
		},
		Action: func(c *cli.Context) error {
			options, err := probeOptions(c)
			if err != nil {
				return err
			}
			report, err := probe.Run(c.Context, options)
			if err != nil {
				return err
			}
			fmt.Fprint(c.App.Writer, report)
			if !report.OK() {
				return errors.New("found no 5250 host; check the address, any firewall, and that Telnet is started (STRTCPSVR *TELNET)")
			}
			return offerConfig(c.App.Writer, report.Config(), c.String("output"))
		},
	}
}

func probeOptions(c *cli.Context) (probe.Options, error) {
	o := probe.Options{CAFile: c.String("ca"), ServerName: c.String("server-name"), Timeout: c.Duration("timeout")}
	port := c.Uint("signon-port")
	secure := c.Bool("tls") || o.CAFile != "" || o.ServerName != ""
	plain := c.IsSet("tls") && !c.Bool("tls")
	switch {
	case c.NArg() != 1:
		return o, usageError("probe takes one host, as in: probe ibmi.example.com")
	case c.IsSet("signon-port") && port == 0 || port > math.MaxUint16:
		return o, usageError("--signon-port takes a port from 1 to 65535")
	case o.Timeout <= 0:
		return o, usageError("--timeout takes a time such as 10s")
	case plain && secure:
		return o, usageError("--ca and --server-name do not go with --tls=false")
	case plain:
		o.Transport = probe.Plain
	case secure:
		o.Transport = probe.TLS
	}
	o.SignOnPort = uint16(port) //nolint:gosec // checked above
	var err error
	o.Addresses, err = probeAddresses(strings.TrimSpace(c.Args().First()), o.Transport)
	return o, err
}

// probeAddresses returns the addresses at which to look for a host, in the order in which to try them.
func probeAddresses(target string, transport probe.Transport) ([]string, error) {
	p, err := policy.Direct(":0", target)
	if err != nil {
		return nil, usageError("%v", err)
	}
	address := p.Listeners[0].Host.Address // on port 23, unless target has one
	if _, _, err := net.SplitHostPort(target); err == nil || transport == probe.Plain {
		return []string{address}, nil
	}
	addresses := p.Listeners[0].Host.AddressesAt(992)
	if transport == probe.Detect {
		addresses = append(addresses, address)
	}
	return addresses, nil
}

func offerConfig(w io.Writer, config, path string) error {
	if path == "" {
		_, err := fmt.Fprintf(w, "\n# A config to start from. Save it, and run: tn5250proxy run --config FILE\n%s", config)
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644) //nolint:gosec // it holds no secret
	if err == nil {
		_, err = f.WriteString(config)
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		return errors.Join(fmt.Errorf("save the config: %w", err), offerConfig(w, config, ""))
	}
	_, err = fmt.Fprintf(w, "\nSaved a config to start from. Next: tn5250proxy run --config %s\n", path)
	return err
}
