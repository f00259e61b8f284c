package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

func kickCommand() *cli.Command {
	return &cli.Command{
		Name:        "kick",
		Usage:       "end a session of a running proxy",
		UsageText:   "tn5250proxy kick --config FILE [--json] ID",
		Description: "ID is the one in the log and in the list of sessions, in any letter case.",
		Flags:       adminFlags(),
		Action: func(c *cli.Context) error {
			id := strings.ToUpper(strings.TrimSpace(c.Args().First()))
			notAlphanumeric := func(r rune) bool { return (r < '0' || r > '9') && (r < 'A' || r > 'Z') }
			if c.NArg() != 1 || id == "" || strings.ContainsFunc(id, notAlphanumeric) {
				return usageError("kick takes one session id, such as 7QK2M9XD; the sessions command lists them")
			}
			client, err := adminClient(c)
			if err != nil {
				return err
			}
			if err := client.Kick(c.Context, id); err != nil {
				return fmt.Errorf("end session %s: %w", id, err)
			}
			return answer(c, map[string]string{"ended": id}, "Ended session "+id+".\n")
		},
	}
}
