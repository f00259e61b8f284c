package main

import (
	"cmp"
	"strconv"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// describeCallers lists the live sessions, and below them whatever else a search has found.
func describeCallers(found adminclient.Callers, now time.Time) string {
	text := sessionTable(found.Sessions, now)
	if len(found.Ended) > 0 {
		text += "\n" + endedTable(found.Ended, now)
	}
	if len(found.Blocks)+len(found.UserBlocks) > 0 {
		text += "\n" + blockTable(found.Blocks, found.UserBlocks, now)
	}
	return text
}

func endedTable(ended []api.Session, now time.Time) string {
	var rows [][]string
	for _, s := range ended {
		end := cmp.Or(s.End, new(api.End))
		rows = append(rows, []string{
			s.ID, s.Client, s.Device, s.AskedDevice, cmp.Or(s.SignedOn, s.User),
			age(now, end.At), strconv.Itoa(1 + s.Repeats), end.Outcome, end.Reason,
		})
	}
	return columns([]string{"ENDED", "CLIENT", "DEVICE", "ASKED", "USER", "AGO", "TIMES", "OUTCOME", "REASON"}, rows, "")
}

func blockTable(addresses []api.Block, users []api.UserBlock, now time.Time) string {
	var rows [][]string
	add := func(what string, b api.Block) {
		rows = append(rows, []string{what, b.Address, strconv.Itoa(b.Failures), age(b.Until, now)})
	}
	for _, b := range addresses {
		add("address", b)
	}
	for _, b := range users {
		add("user "+cmp.Or(b.User, "(not shown)"), b.Block)
	}
	return columns([]string{"BLOCKED", "ADDRESS", "FAILURES", "LEFT"}, rows, "")
}
