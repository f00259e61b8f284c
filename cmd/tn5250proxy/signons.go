package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

func signOnsCommand() *cli.Command {
	return &cli.Command{
		Name:        "signons",
		Usage:       "list the stored passwords that a running proxy has stopped, or allow one",
		UsageText:   "tn5250proxy signons --config FILE [--json] [--host HOST] [--allow USER]",
		Description: "Mend the cause first: each wrong attempt is a step towards a disabled profile.",
		Flags: adminFlags(
			&cli.StringFlag{Name: "allow", Usage: "let the password of `USER` be tried once more"},
			hostFlag(),
		),
		Action: signOns,
	}
}

func signOns(c *cli.Context) error {
	host, user := c.String("host"), strings.TrimSpace(c.String("allow"))
	if c.Args().Present() || c.IsSet("allow") && user == "" {
		return usageError("signons takes no arguments; name a user with --allow USER")
	}
	client, err := adminClient(c)
	if err != nil {
		return err
	}
	list, err := client.SignOns(c.Context)
	if err != nil {
		return err
	}
	if list.Incomplete != "" {
		fmt.Fprintf(c.App.ErrWriter, "tn5250proxy: other proxies may have stopped more: %s\n", adminclient.Inert(list.Incomplete))
	}
	all := len(list.Stopped)
	list.Stopped = slices.DeleteFunc(list.Stopped, func(s api.SignOn) bool {
		return !matchesFlag(s.Host, host) || !matchesFlag(s.User, user)
	})
	switch {
	case user == "" && len(list.Stopped) == 0 && all > 0:
		return answer(c, list, fmt.Sprintf("No stored password is stopped on a host named %q, and others have %s.\n", host, plural.Of(all, "stop")))
	case user == "":
		return answer(c, list, signOnTable(list))
	case len(list.Stopped) == 0:
		return fmt.Errorf("no stored password of %q is stopped", user)
	case list.Stopped[0].Host != list.Stopped[len(list.Stopped)-1].Host:
		return fmt.Errorf("it is stopped on several hosts; choose one with --host\n%s", strings.TrimSpace(signOnTable(list)))
	}
	s := list.Stopped[0]
	if err := client.Allow(c.Context, s.Host, s.User); err != nil {
		return err
	}
	return answer(c, map[string]string{"allowed": s.User, "host": s.Host}, adminclient.Inert("Allowed "+s.User+" on "+s.Host+" another attempt.")+"\n")
}

func signOnTable(list api.SignOns) string {
	rows := make([][]string, len(list.Stopped))
	for i, s := range list.Stopped {
		why, _, _ := strings.Cut(s.Reason, ";")
		rows[i] = []string{s.User, s.Host, age(time.Now(), s.Since), why}
	}
	return columns([]string{"USER", "HOST", "FOR", "BECAUSE"}, rows, "No stored password is stopped.")
}
