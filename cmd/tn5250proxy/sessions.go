package main

import (
	"cmp"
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
		UsageText: "tn5250proxy sessions --config FILE [--json] [--host HOST] [WORD...]",
		Description: "With words, it lists the sessions that have them all, such as an address, a device or a user.\n" +
			"Exact matches come first. Below them are the ended sessions and the blocks that the words find.\n" +
			"A client that is still reading its refusal has the reason under REFUSED.\n" +
			"A session that is held for a lost client says so under STATE, and the word held finds it.",
		Flags: adminFlags(hostFlag()),
		Action: func(c *cli.Context) error {
			client, err := adminClient(c)
			if err != nil {
				return err
			}
			found, err := client.FindCallers(c.Context, c.String("host"), strings.Join(c.Args().Slice(), " "))
			if err != nil {
				return err
			}
			return answer(c, found, describeCallers(found, time.Now()))
		},
	}
}

// A sessionColumn is a column of the list of sessions. An optional column is left out if all its cells are
// empty.
type sessionColumn struct {
	title    string
	optional bool
	cell     func(api.Session) string
}

func sessionColumns(now time.Time) []sessionColumn {
	return []sessionColumn{
		{"SESSION", false, func(s api.Session) string { return s.ID }},
		{"CLIENT", false, func(s api.Session) string { return s.Client }},
		{"DEVICE", false, func(s api.Session) string { return s.Device }},
		{"USER", false, func(s api.Session) string { return s.User }},
		{"SIGNED-ON", true, func(s api.Session) string { return s.SignedOn }},
		{"TERMINAL", false, func(s api.Session) string { return s.Terminal }},
		{"RULE", false, func(s api.Session) string { return s.Rule }},
		{"HOST", false, func(s api.Session) string { return s.Host }},
		{"AGE", false, func(s api.Session) string { return age(now, s.Started) }},
		{"IDLE", false, func(s api.Session) string { return age(now, s.LastActivity) }},
		{"STATE", true, func(s api.Session) string {
			if s.Hold == nil {
				return ""
			}
			return "held, " + age(s.Hold.Until, now) + " left"
		}},
		{"REFUSED", true, func(s api.Session) string { return cmp.Or(s.Refusal, new(api.Refusal)).Reason }},
	}
}

func sessionTable(list api.Sessions, now time.Time) string {
	var header []string
	rows := make([][]string, len(list.Sessions))
	for _, c := range sessionColumns(now) {
		if c.optional && !slices.ContainsFunc(list.Sessions, func(s api.Session) bool { return c.cell(s) != "" }) {
			continue
		}
		header = append(header, c.title)
		for i, s := range list.Sessions {
			rows[i] = append(rows[i], c.cell(s))
		}
	}
	none := "No sessions are open."
	if list.Total > 0 {
		none = fmt.Sprintf("No live session matches, of %d open.", list.Total)
	}
	return columns(header, rows, none)
}
