package main

import (
	"io"
	"net/netip"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/explain"
)

func explainCommand() *cli.Command {
	var extra varFlag
	return &cli.Command{
		Name:      "explain",
		Usage:     "show which rule a client would match, and what the host would get",
		UsageText: "tn5250proxy explain --config FILE --client IP [--terminal T] [--user U] [--device D]",
		Flags: []cli.Flag{
			policyFileFlag(),
			&cli.StringFlag{Name: "client", Usage: "the client's `IP` address"},
			&cli.StringFlag{Name: "terminal", Value: explain.DefaultTerminal, Usage: "its terminal `TYPE`; a printer is IBM-3812-1"},
			&cli.StringFlag{Name: "user", Usage: "the user `NAME` that it sends"},
			&cli.StringFlag{Name: "device", Usage: "the device `NAME` that it asks for"},
			&cli.GenericFlag{Name: "var", Value: &extra, Usage: "another variable that it sends, as `NAME=VALUE`; may be repeated"},
			&cli.StringFlag{Name: "cert", Usage: "the `NAME` in its TLS certificate"},
			&cli.StringFlag{Name: "listener", DefaultText: "the first", Usage: "the `NAME` or address of the listener that it connects to"},
		},
		Action: func(c *cli.Context) error {
			client, err := netip.ParseAddr(c.String("client"))
			if err != nil {
				return usageError("explain needs --client with an IP address, such as 10.20.0.9")
			}
			vars, err := explain.ParseVars(c.String("user"), c.String("device"), extra)
			if err != nil {
				return usageError("--var takes NAME=VALUE")
			}
			p, err := checkedPolicy(c)
			if err != nil {
				return err
			}
			text, err := explain.Answer(p, explain.Client{
				Address: client, Listener: c.String("listener"), Cert: c.String("cert"), Terminal: c.String("terminal"), Vars: vars,
			})
			if err != nil {
				return usageError("%v", err)
			}
			_, err = io.WriteString(c.App.Writer, text)
			return err
		},
	}
}

// A varFlag collects each --var whole; a slice flag would split it at commas.
type varFlag []string

func (f *varFlag) String() string { return "" }

func (f *varFlag) Set(s string) error {
	*f = append(*f, s)
	return nil
}
