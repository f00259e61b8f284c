package main

import (
	"errors"
	"fmt"
	"runtime"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

func upgradeCommand() *cli.Command {
	return &cli.Command{
		Name:      "upgrade",
		Usage:     "replace a running proxy with the program now at its path, keeping its sessions (Linux)",
		UsageText: "tn5250proxy upgrade --config FILE",
		Description: "FILE is the policy that the proxy was started with. This also applies the settings that a reload cannot.\n" +
			"If the new program fails, the old one goes on. SIGUSR2 does the same, without waiting.",
		Flags:  []cli.Flag{policyFileFlag()},
		Action: upgrade,
	}
}

func upgrade(c *cli.Context) error {
	if runtime.GOOS == "windows" {
		return fmt.Errorf(`%w; run "tn5250proxy service stop", replace the program, and run "tn5250proxy service start"`, handover.ErrUnsupported)
	}
	if c.String("config") == "" || c.Args().Present() {
		return usageError("upgrade needs --config FILE")
	}
	result, err := daemon.RequestUpgrade(c.Context, c.String("config"))
	result.Version = adminclient.Inert(result.Version) // the answer may have come from another account's process
	result.Error = strings.ReplaceAll(adminclient.Inert(result.Error), `\u000a`, "\n")
	switch {
	case err != nil:
		return err
	case result.PID == 0:
		return errors.New(result.Error)
	case !result.OK:
		lost := ""
		if result.Sessions > 0 {
			lost = fmt.Sprintf(", but for %s that had moved", plural.Of(result.Sessions, "session"))
		}
		return fmt.Errorf("%s\nProcess %d goes on as it was%s", result.Error, result.PID, lost)
	}
	fmt.Fprintf(c.App.Writer, "Process %d, version %s, is serving. It has taken over %s.\n", result.PID, result.Version, plural.Of(result.Sessions, "session"))
	if result.Waiting > 0 {
		fmt.Fprintf(c.App.Writer, "%d more will follow, once they have finished negotiating or printing.\n", result.Waiting)
	}
	return nil
}
