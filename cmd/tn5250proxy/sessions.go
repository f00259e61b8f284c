package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func sessionsCommand() *cli.Command {
	return &cli.Command{
		Name:      "sessions",
		Usage:     "list the sessions of a running proxy",
		UsageText: "tn5250proxy sessions --config FILE [--json] [WORD...]",
		Description: "With words, it lists the sessions that have them all, such as an address, a device or a user.\n" +
			"A client that is still reading its refusal has the reason under REFUSED.",
		Flags: adminFlags(),
		Action: func(c *cli.Context) error {
			client, err := adminClient(c)
			if err != nil {
				return err
			}
			list, err := client.Sessions(c.Context, strings.Join(c.Args().Slice(), " "))
			if err != nil {
				return err
			}
			return answer(c, list, sessionTable(list, time.Now()))
		},
	}
}

func sessionTable(list api.Sessions, now time.Time) string {
	header := []string{"SESSION", "CLIENT", "DEVICE", "USER", "TERMINAL", "RULE", "HOST", "AGE", "IDLE"}
	anyRefused := slices.ContainsFunc(list.Sessions, func(s api.Session) bool { return s.Refusal != nil })
	anyAudited := slices.ContainsFunc(list.Sessions, func(s api.Session) bool { return s.SignedOn != "" })
	const afterUser = 4
	if anyAudited {
		header = slices.Insert(header, afterUser, "SIGNED-ON")
	}
	if anyRefused {
		header = append(header, "REFUSED")
	}
	rows := make([][]string, len(list.Sessions))
	for i, s := range list.Sessions {
		rows[i] = []string{s.ID, s.Client, s.Device, s.User, s.Terminal, s.Rule, s.Host, age(now, s.Started), age(now, s.LastActivity)}
		if anyAudited {
			rows[i] = slices.Insert(rows[i], afterUser, s.SignedOn)
		}
		switch {
		case s.Refusal != nil:
			rows[i] = append(rows[i], s.Refusal.Reason)
		case anyRefused:
			rows[i] = append(rows[i], "")
		}
	}
	none := "No sessions are open."
	if list.Total > 0 {
		none = fmt.Sprintf("No session matches, of %d open.", list.Total)
	}
	return columns(header, rows, none)
}
