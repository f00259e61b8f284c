package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func sessionsCommand() *cli.Command {
	return &cli.Command{
		Name:        "sessions",
		Usage:       "list the sessions of a running proxy",
		UsageText:   "tn5250proxy sessions --config FILE [--json] [WORD...]",
		Description: "With words, it lists the sessions that have them all, such as an address, a device or a user.",
		Flags:       adminFlags(),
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
	rows := make([][]string, len(list.Sessions))
	for i, s := range list.Sessions {
		rows[i] = []string{s.ID, s.Client, s.Device, s.User, s.Terminal, s.Rule, s.Host, age(now, s.Started), age(now, s.LastActivity)}
	}
	none := "No sessions are open."
	if list.Total > 0 {
		none = fmt.Sprintf("No session matches, of %d open.", list.Total)
	}
	return columns([]string{"SESSION", "CLIENT", "DEVICE", "USER", "TERMINAL", "RULE", "HOST", "AGE", "IDLE"}, rows, none)
}
