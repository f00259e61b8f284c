package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

func kickCommand() *cli.Command {
	return &cli.Command{
		Name:      "kick",
		Usage:     "end a session of a running proxy, or all the sessions of a host",
		UsageText: "tn5250proxy kick --config FILE [--json] [--message TEXT] (ID | --host HOST)",
		Description: "ID is the one in the log and in the list of sessions, in any letter case.\n" +
			"Before --host, give the host a closed text in the policy, or its clients can connect again at once.",
		Flags: adminFlags(
			&cli.StringFlag{Name: "host", Usage: "end every session of `HOST`, as the policy names it, held ones too"},
			&cli.StringFlag{Name: "message", Usage: "show `TEXT` on each display whose session is ended"},
		),
		Action: func(c *cli.Context) error {
			if c.IsSet("host") {
				return kickHost(c)
			}
			return kickSession(c)
		},
	}
}

func kickSession(c *cli.Context) error {
	id := strings.ToUpper(strings.TrimSpace(c.Args().First()))
	notAlphanumeric := func(r rune) bool { return (r < '0' || r > '9') && (r < 'A' || r > 'Z') }
	if c.NArg() != 1 || id == "" || strings.ContainsFunc(id, notAlphanumeric) {
		return usageError("kick takes one session id, such as 7QK2M9XD; the sessions command lists them")
	}
	client, err := adminClient(c)
	if err != nil {
		return err
	}
	if err := client.Kick(c.Context, id, c.String("message")); err != nil {
		return fmt.Errorf("end session %s: %w", id, err)
	}
	return answer(c, map[string]string{"ended": id}, "Ended session "+id+".\n")
}

func kickHost(c *cli.Context) error {
	host := strings.TrimSpace(c.String("host"))
	if host == "" || c.NArg() > 0 {
		return usageError("--host takes one host's name and no session id; a message of several words needs quotes")
	}
	client, err := adminClient(c)
	if err != nil {
		return err
	}
	kicked, err := client.KickHost(c.Context, host, c.String("message"))
	if err != nil {
		return err
	}
	return answer(c, kicked, describeKicked(kicked, time.Now()))
}

func describeKicked(k api.Kicked, now time.Time) string {
	host := adminclient.Inert(k.Host)
	text := "The host " + host + " has no sessions.\n"
	if len(k.Ended) > 0 {
		text = sessionTable(api.Sessions{Sessions: k.Ended}, now) + "Ended " + plural.Of(len(k.Ended), "session") + " of " + host + ".\n"
	}
	if k.Open {
		text += "It is open to new clients. To turn them away, add closed: TEXT to " + host + " in the policy.\n"
	}
	return text
}
